"""False alarms, power and the honesty of the resolution, on simulated chains."""

from dataclasses import dataclass, replace

import numpy as np

from samplercheck.checks.planning import needed_ess
from samplercheck.checks.sides import examine
from samplercheck.checks.verdict import Dossier, decide
from samplercheck.defaults import ALPHA, GIVEN_DRAWS_TOLERANCE
from samplercheck.draws import Draws
from samplercheck.engines.protocol import stream
from samplercheck.result import Result
from validation import measuring
from validation.chains import AWKWARD, FAULTS
from validation.measuring import Table, percent, repeated
from validation.rivals import RIVALS
from validation.weighted import WEIGHTED

ALPHAS = (0.05, ALPHA)
REPEATS = 500  # of a scenario with one quantity
FEWEST_REPEATS = 20
BLOW_UP = "1 draw in 1000 blown up to 1e6"
SHIFTED = (
    "independent",
    "autocorrelation 0.8",
    "autocorrelation 0.95",
    "sticky Metropolis, 25% moves",
    "one chain",
    "Cauchy",
    "log-normal, log sd 2",
    "5 quantities",
)


@dataclass(frozen=True)
class Outcome:
    verdicts: dict[float, str]  # by alpha
    enough_ess: bool
    rivals: list[bool]


def dossier_of(a: Draws, b: Draws) -> Dossier:
    return Dossier.of(examine("a", a, is_baseline=False), [examine("b", b, is_baseline=True)])


def judged(dossier: Dossier, alpha: float = ALPHA) -> Result:
    return decide("study", dossier, alpha, GIVEN_DRAWS_TOLERANCE)


def trial(name: str, seed: int) -> Outcome:
    scenario, rng = (AWKWARD | WEIGHTED | FAULTS)[name], stream(seed, name)
    dossier = dossier_of(scenario.candidate(rng), scenario.baseline(rng))
    a, b = dossier.sides
    needed = needed_ess(ALPHA, len(a.result.summaries), GIVEN_DRAWS_TOLERANCE, share=0.5)
    return Outcome(
        {alpha: judged(dossier, alpha).verdict for alpha in ALPHAS},
        not any(s.ess_bulk < needed for side in (a, b) for s in side.result.summaries),
        [rule(a, b) for rule in RIVALS.values()],
    )


def shift_is_caught(name: str, seed: int) -> bool:
    """Shift a fresh candidate by the resolution that another run stated for its first quantity."""
    scenario, rng = AWKWARD[name], stream(seed, name, "shift")
    a, b, fresh_a, fresh_b = (
        side(rng).flattened() for side in (scenario.candidate, scenario.baseline) * 2
    )
    stated = judged(dossier_of(a, b)).comparisons[0].quantities[0]
    pooled = np.concatenate([side.variables[stated.quantity] for side in (a, b)])
    sd = np.clip(pooled, *np.quantile(pooled, [0.005, 0.995])).std()
    moved = {stated.quantity: fresh_a.variables[stated.quantity] + stated.resolution * sd}
    fresh_a = replace(fresh_a, variables={**fresh_a.variables, **moved})
    return judged(dossier_of(fresh_a, fresh_b)).verdict == "disagree"


def _seeds(cost: int, scale: float) -> range:
    return range(max(2, round(scale * max(FEWEST_REPEATS, REPEATS / cost))))


def false_alarms(scale: float) -> Table:
    table = Table(
        [
            "Correct sampler",
            "Repeats",
            *(f'"disagree" at {a}' for a in ALPHAS),
            '"agree", given ESS',
            *RIVALS,
        ]
    )

    def add(name: str, outcomes: list[Outcome]) -> None:
        n = len(outcomes)
        alarms = {a: sum(o.verdicts[a] == "disagree" for o in outcomes) for a in ALPHAS}
        able = [o.verdicts[ALPHA] == "agree" for o in outcomes if o.enough_ess]
        table.add(
            name,
            f"{n:,}",
            *(measuring.with_upper_bound(count, n) for count in alarms.values()),
            f"{percent(sum(able), len(able))} of {len(able):,}" if able else "too little ESS",
            *(percent(count, n) for count in np.sum([o.rivals for o in outcomes], axis=0)),
        )
        for alpha, count in alarms.items():
            table.require(count <= measuring.most_by_chance(n, alpha), f"{name}: alarms at {alpha}")
        if name == "**Pooled**":
            table.require(sum(able) >= 0.9 * len(able), "too few runs with enough ESS agree")

    pooled: list[Outcome] = []
    for name, scenario in (AWKWARD | WEIGHTED).items():
        outcomes = repeated(trial, _seeds(scenario.cost, scale), name)
        add(name, outcomes)
        pooled += outcomes
    add("**Pooled**", pooled)
    return table


def power(scale: float) -> Table:
    table = Table(["Fault", "Repeats", '"disagree"', '"agree"', *RIVALS])
    for name, scenario in FAULTS.items():
        outcomes = repeated(trial, _seeds(min(10, scenario.cost), scale), name)
        n, verdicts = len(outcomes), [outcome.verdicts[ALPHA] for outcome in outcomes]
        caught, missed = verdicts.count("disagree"), verdicts.count("agree")
        rivals = np.sum([outcome.rivals for outcome in outcomes], axis=0)
        table.add(
            name, n, measuring.with_interval(caught, n), missed, *(percent(c, n) for c in rivals)
        )
        table.require(missed == 0 if name == BLOW_UP else caught >= 0.85 * n, f"{name}: power")
    return table


def resolution(scale: float) -> Table:
    table = Table(["Chains", "Repeats", "A shift of the stated resolution is caught"])
    for name in SHIFTED:
        caught = repeated(shift_is_caught, _seeds(2, scale), name)
        n, misses = len(caught), caught.count(False)
        table.add(name, n, measuring.with_interval(n - misses, n))
        table.require(misses <= measuring.most_by_chance(n, 0.1), f"{name}: resolution")
    return table
