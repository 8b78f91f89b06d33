"""How many mechanical faults are caught, and located, by `diagnose` and by the draws alone."""

import math
import signal
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from samplercheck.defaults import CANDIDATE
from samplercheck.errors import InputError
from samplercheck.result import Result
from samplercheck.suite.case import Case
from samplercheck.suite.sampler import open_sampler
from samplercheck.tasks.local import InProcess
from samplercheck.tasks.plans import finish
from samplercheck.workflows.diagnose import diagnose
from samplercheck.workflows.options import Options
from samplercheck.workflows.run import compare_draws
from samplercheck.workflows.sampling.lengths import first_settings
from samplercheck.workflows.sampling.sample import sample_once
from validation.measuring import Table, percent
from validation.mutants import Mutant, mutants_of
from validation.zoo.twins import BUNDLED, bundled

MUTANTS, SEED = 300, 101
OPTIONS = Options(SEED, engines=("stan",))
MOST_SECONDS = 30  # of CPU for one check of one mutant, after which it counts as a miss
SHORT = 400  # draws per chain of a first look, which spares a gross fault the full run

# Mutants that are valid samplers still, by case, line and new text.
_SYMMETRIC, _TUNING = "the noise is symmetric", "any step size is valid"
STILL_VALID = {
    ("linear", 50, "state['sigma'] / np.exp(rng.normal(0, step))"): _SYMMETRIC,
    ("lasso", 40, "data['Xty'] - noise"): _SYMMETRIC,
    (
        "linear",
        40,
        "data['beta_hat'] - state['sigma'] * data['L'] @ rng.standard_normal(2)",
    ): _SYMMETRIC,
    ("probit", 42, "mean - data['L'] @ rng.standard_normal(data['P'])"): _SYMMETRIC,
    ("mixture", 67, "1.5"): _TUNING,
    ("eight_schools", 37, "4"): _TUNING,
    ("linear", 49, "2 * data['N']"): _TUNING,
    ("linear", 49, "2.4 * np.sqrt(2 * data['N'])"): _TUNING,
    ("regression_mh", 65, "state['sigma2']"): "that is what `old` holds",
    ("normal_precision", 28, "data['m0'] * data['v0']"): "m0 is 0",
}


@dataclass(frozen=True)
class Fate:
    mutant: Mutant
    verdict: str  # of diagnose
    blamed: tuple[str, ...]
    is_exact: bool  # whether the exact check found it
    by_draws: bool
    by_tolerance: bool


class _OutOfTime(BaseException):
    pass


@contextmanager
def limited(seconds: float) -> Iterator[None]:
    def stop(*_: object) -> None:
        raise _OutOfTime

    signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        with suppress(_OutOfTime, InputError), np.errstate(all="ignore"):
            yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def runnable(folder: Path) -> Iterator[tuple[Mutant, Case]]:
    """In a seeded order, the mutants that give 1,100 finite sweeps, each written into its case."""
    cases: dict[str, Case] = {}
    mutants: list[Mutant] = []
    for name in BUNDLED:
        case = bundled(name).build(folder / name)
        if case.files[CANDIDATE] not in {other.files[CANDIDATE] for other in cases.values()}:
            cases[name] = case
            with open_sampler(case) as sampler:
                mutants += mutants_of(name, sampler.path.read_text("utf-8"), list(sampler.blocks))
    for at in np.random.default_rng(SEED).permutation(len(mutants)):
        mutant, runs = mutants[at], False
        case = cases[mutant.case]
        case.path(CANDIDATE).write_text(mutant.source, "utf-8")
        with limited(3):
            settings = replace(first_settings(case, CANDIDATE, SEED), chains=1, draws=100)
            draws = sample_once(case, CANDIDATE, settings).draws
            runs = all(np.isfinite(values).all() for values in draws.variables.values())
        if runs:
            yield mutant, case


def _means_differ(result: Result) -> bool:
    """By the rule of `rivals.fixed_tolerance`."""
    own, other = ({s.quantity: s.mean.value for s in e.summaries} for e in result.engines)
    means = [[side[name] for name in own.keys() & other.keys()] for side in (own, other)]
    return not np.allclose(means[0], means[1], rtol=0.1, atol=0.05)


def _by_draws(case: Case) -> tuple[bool, bool]:
    """Whether the comparison of draws says "disagree", and whether a fixed tolerance does."""
    full = first_settings(case, CANDIDATE, SEED)
    for settings in (replace(full, draws=SHORT, warmup=SHORT), full):
        result = finish(compare_draws(case, OPTIONS, settings), InProcess())
        if result.verdict == "disagree":
            break
    return result.verdict == "disagree", _means_differ(result)


def fate_of(mutant: Mutant, case: Case) -> Fate:
    result, by_draws = Result(case.name, "error", ""), (False, False)
    with limited(MOST_SECONDS):
        result = finish(diagnose(case, OPTIONS), InProcess())
    with limited(MOST_SECONDS):
        by_draws = _by_draws(case)
    is_exact = any(b.method == "exact" and b.name in result.faulty_blocks for b in result.blocks)
    return Fate(mutant, result.verdict, tuple(result.faulty_blocks), is_exact, *by_draws)


def mutation(scale: float) -> Table:
    with tempfile.TemporaryDirectory(prefix="samplercheck-") as folder:
        chosen = zip(range(math.ceil(MUTANTS * scale)), runnable(Path(folder)), strict=False)
        return tabulated([fate_of(*pair) for _, pair in chosen])


def tabulated(fates: list[Fate]) -> Table:
    table = Table(
        [
            "Change",
            "Faulty mutants",
            "`diagnose`: caught",
            "located",
            "by the exact check",
            "Draws alone",
            "Fixed tolerance",
        ]
    )
    valid = [f for f in fates if (f.mutant.case, f.mutant.line, f.mutant.new) in STILL_VALID]
    faulty = [fate for fate in fates if fate not in valid]
    for kind in [*Counter(sorted(fate.mutant.kind for fate in faulty)), "**All**"]:
        group = [fate for fate in faulty if kind in (fate.mutant.kind, "**All**")]
        counts = np.sum(
            [
                (
                    f.verdict == "disagree",
                    f.blamed == (f.mutant.block,),
                    f.is_exact,
                    f.by_draws,
                    f.by_tolerance,
                )
                for f in group
            ],
            axis=0,
        )
        table.add(kind, len(group), *(percent(count, len(group)) for count in counts))
    table.require(counts[0] >= 0.95 * len(faulty), "too few mutants are caught")
    table.require(counts[1] >= 0.9 * len(faulty), "too few mutants are located")
    table.require(not any(fate.blamed for fate in valid), "a valid mutant is blamed")
    for fate in fates:
        if fate.blamed != (fate.mutant.block,):
            reason = STILL_VALID.get((fate.mutant.case, fate.mutant.line, fate.mutant.new), "")
            print(f"{fate.mutant.name}: {fate.verdict}, blaming {list(fate.blamed)}. {reason}")
    return table
