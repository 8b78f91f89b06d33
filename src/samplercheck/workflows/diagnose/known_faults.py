"""Known faults that would explain a failing step. Where it can, a hint tries its own cure."""

from typing import Any

import numpy as np
from numpy.random import Generator

from samplercheck.checks.estimators.ess import normal_scores
from samplercheck.checks.estimators.mcse import paired
from samplercheck.errors import InputError, listed
from samplercheck.exactness.blame.causes import SLIPS, TILTS, Slip
from samplercheck.suite.instrument.call_origin import CallOrigin, current_origin
from samplercheck.workflows.diagnose.invariance_test import LOG_DENSITY, InvarianceTest, Outcome
from samplercheck.workflows.diagnose.symptoms import ALWAYS_MOVES

NEVER_MOVES = "a ratio of densities may have underflowed, or the proposal may be far too wide."
FITS_WELL = 3.0  # the |z| below which a reweighted posterior counts as preserved

PROBES = 20  # starts from which a block is run, to see which distributions it draws from


class _Mended(Generator):
    """A generator that notes how it is called, and may undo one slip in its arguments."""

    def __init__(self, rng: Generator, slip: Slip | None = None) -> None:
        super().__init__(rng.bit_generator)
        self.slip, self.called = slip, dict[str, CallOrigin]()

    def _arguments(self, method: str, **arguments: Any) -> dict[str, Any]:
        self.called[method] = current_origin() or CallOrigin(f"rng.{method}")
        if self.slip and self.slip.method == method:
            arguments[self.slip.parameter] = self.slip.mend(arguments[self.slip.parameter])
        return arguments

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return super().normal(**self._arguments("normal", loc=loc, scale=scale), size=size)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return super().gamma(**self._arguments("gamma", shape=shape, scale=scale), size=size)


def hint_for(tested: InvarianceTest, outcome: Outcome) -> str:
    step, pilot = tested.steps[0], tested.starts.pilot
    changed = [key for key in outcome.before if key != LOG_DENSITY and outcome.moved(key).any()]
    accepts = not tested.is_of_generate and tested.acceptance < ALWAYS_MOVES
    if cure := _tilt(tested, outcome, changed) if set(changed) & pilot.reads(step) else "":
        return cure
    if not accepts and (cure := _mend(tested)):
        return cure
    involved = {
        name.partition("[")[0]
        for test in (outcome.change.rejected if outcome.change else ())
        for name in (test.combination.members if test.combination else test.quantities)
    }
    ignored = (involved & tested.keys & pilot.varying) - pilot.reads(step) - step.writes
    if ignored and not tested.is_of_generate:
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


def _mend(tested: InvarianceTest) -> str:
    """The known slip whose undoing brings the block nearest to passing, if it then passes."""
    probe = _Mended(tested.rng)
    tested.starts.advance(tested.origins[:PROBES], [tested.steps[0].name], probe)
    cures = {}
    for slip in (slip for slip in SLIPS if slip.method in probe.called):
        try:
            change = tested.run(_Mended(tested.rng, slip)).change
        except InputError:  # such as a negative shape
            continue
        if change and not change.rejected:
            cures[slip.described(probe.called[slip.method])] = abs(change.z)
            if slip.parameter != "shape":  # only the shapes are near enough to be mistaken
                break
    return (
        f"{min(cures, key=cures.__getitem__)}. With that undone, the test passes." if cures else ""
    )


def _tilt(tested: InvarianceTest, outcome: Outcome, changed: list[str]) -> str:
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
        gaps = [paired(weights * new**k, weights * old**k, tested.starts.lengths) for k in (1, 2)]
        misfit[power] = max(abs(gap.difference[0]) / gap.error[0] for gap in gaps)
    best = min(misfit, key=misfit.__getitem__)
    if misfit[best] < FITS_WELL < misfit[0]:
        return (
            f"{TILTS[best]}. The step would be right for the posterior times {changed[0]}^{best}."
        )
    return ""
