"""Known faults that would explain a failing step. Where it can, a hint tries its own cure."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from samplercheck.checks.estimators.ess import normal_scores
from samplercheck.checks.estimators.mcse import paired
from samplercheck.errors import InputError, listed
from samplercheck.exactness.blame.causes import TILTS
from samplercheck.workflows.diagnose.invariance_test import LOG_DENSITY, Outcome, Trial
from samplercheck.workflows.diagnose.symptoms import ALWAYS_MOVES

NEVER_MOVES = "a ratio of densities may have underflowed, or the proposal may be far too wide."
FITS_WELL = 3.0  # the |z| below which a reweighted posterior counts as preserved

Mend = Callable[[Any, Any], tuple[Any, Any]]  # of a distribution's two arguments

# For a method of the generator: a fault, and the change to its arguments that would undo it.
MENDS: dict[str, dict[str, Mend]] = {
    "normal": {
        "a variance is passed where rng.normal takes an sd": lambda m, s: (m, np.sqrt(s)),
        "a precision is passed where rng.normal takes an sd": lambda m, s: (m, 1 / np.sqrt(s)),
        "1/sd is passed where rng.normal takes an sd": lambda m, s: (m, np.divide(1, s)),
        "the root of an sd is passed to rng.normal": lambda m, s: (m, np.square(s)),
    },
    "gamma": {
        "a rate is passed where rng.gamma takes a scale": lambda a, s: (a, np.divide(1, s)),
        "the Gamma's shape is 1/2 too small, as with N - 1 for N": lambda a, s: (a + 0.5, s),
        "the Gamma's shape is 1/2 too large, as with N + 1 for N": lambda a, s: (a - 0.5, s),
        "the Gamma's shape is 1 too small": lambda a, s: (a + 1, s),
        "the Gamma's shape is 1 too large": lambda a, s: (a - 1, s),
    },
}


class _Mended(Generator):
    """A generator that notes which methods are called, and may alter the arguments of one."""

    def __init__(self, rng: Generator, mends: dict[str, Mend]) -> None:
        super().__init__(rng.bit_generator)
        self.mends, self.called = mends, set[str]()

    def _arguments(self, method: str, first: Any, second: Any) -> tuple[Any, Any]:
        self.called.add(method)
        return self.mends[method](first, second) if method in self.mends else (first, second)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return super().normal(*self._arguments("normal", loc, scale), size)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return super().gamma(*self._arguments("gamma", shape, scale), size)


def hint_for(trial: Trial, outcome: Outcome) -> str:
    step = trial.steps[0]
    changed = [key for key in outcome.before if key != LOG_DENSITY and outcome.moved(key).any()]
    accepts = step is not trial.dataflow.generate and trial.acceptance < ALWAYS_MOVES
    if cure := _tilt(trial, outcome, changed) if set(changed) & step.reads else "":
        return cure
    if not accepts and (cure := _mend(trial)):
        return cure
    involved = {
        name.partition("[")[0]
        for test in (outcome.change.rejected if outcome.change else ())
        for name in (test.combination.members if test.combination else test.quantities)
    }
    ignored = (involved & trial.keys & trial.dataflow.varying) - step.reads - step.writes
    if ignored and step is not trial.dataflow.generate:
        return (
            f"{step.name} does not read {listed(sorted(ignored))}. A term may be missing. If it "
            "is integrated out on purpose, redraw it before anything reads or records it."
        )
    if accepts and all(np.any(outcome.before[key] % 1) for key in changed):
        return (
            "check the acceptance ratio. A proposal that is not symmetric needs its Hastings "
            "term, and so does one that is redrawn until it is in bounds."
        )
    return ""


def _mend(trial: Trial) -> str:
    spy = _Mended(trial.rng, {})
    trial.starts.advance(trial.origins[:20], [trial.steps[0].name], spy)
    for method in sorted(spy.called):
        cures = {}
        for fault, mend in MENDS[method].items():
            try:
                with np.errstate(all="ignore"):
                    change = trial.run(_Mended(trial.rng, {method: mend})).change
            except InputError:  # such as a negative shape
                continue
            if change and not change.rejected:
                cures[fault] = abs(change.z)
                if "shape" not in fault:  # only the shapes are near enough to be mistaken
                    break
        if cures:
            return f"{min(cures, key=cures.__getitem__)}. With that undone, the test passes."
    return ""


def _tilt(trial: Trial, outcome: Outcome, changed: list[str]) -> str:
    """A step that preserves p(x) x^k shows no drift once its starts are weighted by x^k."""
    if len(changed) != 1 or outcome.change is None:
        return ""
    before, after = outcome.before[changed[0]], outcome.after[changed[0]]
    if before.ndim > 1 or before.min() <= 0:
        return ""
    old, new = normal_scores(np.concatenate([before, after])[None]).reshape(2, 1, -1)
    misfit = {}
    for power in (0, *TILTS):
        weights = (before / np.median(before)) ** power
        gaps = [paired(weights * new**k, weights * old**k, trial.starts.lengths) for k in (1, 2)]
        misfit[power] = max(abs(gap.difference[0]) / gap.error[0] for gap in gaps)
    best = min(misfit, key=misfit.__getitem__)
    if misfit[best] < FITS_WELL < misfit[0]:
        return (
            f"{TILTS[best]}. The step would be right for the posterior times {changed[0]}^{best}."
        )
    return ""
