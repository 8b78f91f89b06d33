"""False alarms, power and the honesty of the resolution, on simulated chains."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from samplercheck.checks.convergence.examine import ExaminedDraws, examine
from samplercheck.checks.two_sample.sample_size import needed_ess
from samplercheck.checks.verdict.decide import PairwiseTests, decide, examine_sides
from samplercheck.defaults import ALPHA, GIVEN_DRAWS_TOLERANCE
from samplercheck.draws import Array, Draws
from samplercheck.engines.protocol import stream
from samplercheck.result import QuantityResult, Result
from validation import measuring
from validation.awkward import JOINT
from validation.chains import AWKWARD, FAULTS, KNOWN_LIMITS
from validation.doubts import BEHIND_A_DOUBT, DOUBTED, LEFT_OUT
from validation.families import FAMILIES
from validation.measuring import Table, percent, repeated
from validation.rivals import RIVALS
from validation.weighted import WEIGHTED

CORRECT = AWKWARD | JOINT | WEIGHTED | LEFT_OUT | DOUBTED | KNOWN_LIMITS
FAULTY = FAULTS | BEHIND_A_DOUBT
ALPHAS = (0.05, ALPHA)
REPEATS = 500  # of a scenario with one quantity
FEWEST_REPEATS = 20
FAMILY_REPEATS = 30  # at each size
BLOW_UP = "1 draw in 1000 blown up to 1e6"
SHIFTED = (
    "independent",
    "autocorrelation -0.7",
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
    enough_ess: bool  # and no flaw that is meant to bar "agree"
    rivals: list[bool]


def dossier_of(a: Draws, b: Draws) -> PairwiseTests:
    candidate, baseline = examine_sides({"a": a, "b": b})
    return PairwiseTests.of(candidate, [baseline])


def judged(pairwise: PairwiseTests, alpha: float = ALPHA) -> Result:
    return decide("study", pairwise, alpha, GIVEN_DRAWS_TOLERANCE)


def trial(name: str, seed: int) -> Outcome:
    scenario, rng = (CORRECT | FAULTY)[name], stream(seed, name)
    pairwise = dossier_of(scenario.candidate(rng), scenario.baseline(rng))
    a, b = pairwise.sides
    needed = needed_ess(ALPHA, len(a.compared.variables), GIVEN_DRAWS_TOLERANCE, share=0.5)
    return Outcome(
        {alpha: judged(pairwise, alpha).verdict for alpha in ALPHAS},
        name not in DOUBTED and min(a.least_ess, b.least_ess) >= needed,
        [rule(_compared_only(a), _compared_only(b)) for rule in RIVALS.values()],
    )


def _compared_only(side: ExaminedDraws) -> ExaminedDraws:
    summaries = tuple(s for s in side.result.summaries if s.quantity in side.compared.variables)
    return replace(side, result=replace(side.result, summaries=summaries))


def _is_caught(
    name: str, seed: int, fault: Callable[[Array, Array, QuantityResult], Array]
) -> bool:
    """Give a fresh candidate the fault that another run's resolution states for one quantity."""
    scenario, rng = AWKWARD[name], stream(seed, name, "shift")
    a, b, fresh_a, fresh_b = (
        side(rng).flattened() for side in (scenario.candidate, scenario.baseline) * 2
    )
    stated = judged(dossier_of(a, b)).comparisons[0].quantities[0]
    pooled = np.concatenate([side.variables[stated.quantity] for side in (a, b)])
    pooled = np.clip(pooled, *np.quantile(pooled, [0.005, 0.995]))
    moved = {stated.quantity: fault(fresh_a.variables[stated.quantity], pooled, stated)}
    fresh_a = replace(fresh_a, variables={**fresh_a.variables, **moved})
    return judged(dossier_of(fresh_a, fresh_b)).verdict == "disagree"


def shift_is_caught(name: str, seed: int) -> bool:
    return _is_caught(name, seed, lambda x, pooled, stated: x + stated.resolution * pooled.std())


def spread_is_caught(name: str, seed: int) -> bool:
    """Too wide for even seeds, and too narrow for odd ones."""

    def scaled(x: Array, pooled: Array, stated: QuantityResult) -> Array:
        factor = 1 + (-1) ** seed * stated.spread_resolution
        return np.asarray(pooled.mean() + factor * (x - pooled.mean()))

    return _is_caught(name, seed, scaled)


def family_trial(name: str, size: int, seed: int) -> tuple[str, str]:
    """The verdicts on a faulty sampler and on its correct twin, against one baseline."""
    family, rng = FAMILIES[name], stream(seed, name, size)
    baseline = examine("b", family.side(size, False)(rng), is_baseline=True)
    faulty, twin = (
        judged(PairwiseTests.of(examine("a", draws, is_baseline=False), [baseline])).verdict
        for draws in (family.side(size, True)(rng), family.side(size, False)(rng))
    )
    return faulty, twin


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
        unable = "gated" if name in DOUBTED else "too little ESS"
        table.add(
            name,
            f"{n:,}",
            *(measuring.with_upper_bound(count, n) for count in alarms.values()),
            f"{percent(sum(able), len(able))} of {len(able):,}" if able else unable,
            *(percent(count, n) for count in np.sum([o.rivals for o in outcomes], axis=0)),
        )
        for alpha, count in alarms.items():
            table.require(count <= measuring.most_by_chance(n, alpha), f"{name}: alarms at {alpha}")
        if name == "**Pooled**":
            table.require(sum(able) >= 0.9 * len(able), "too few runs with enough ESS agree")

    pooled: list[Outcome] = []
    for name, scenario in CORRECT.items():
        outcomes = repeated(trial, _seeds(scenario.cost, scale / 2), name)
        add(name, outcomes)
        pooled += outcomes
    add("**Pooled**", pooled)
    return table


def power(scale: float) -> Table:
    table = Table(["Fault", "Repeats", '"disagree"', '"agree"', *RIVALS])
    for name, scenario in FAULTY.items():
        outcomes = repeated(trial, _seeds(min(10, scenario.cost), scale), name)
        n, verdicts = len(outcomes), [outcome.verdicts[ALPHA] for outcome in outcomes]
        caught, missed = verdicts.count("disagree"), verdicts.count("agree")
        rivals = np.sum([outcome.rivals for outcome in outcomes], axis=0)
        table.add(
            name, n, measuring.with_interval(caught, n), missed, *(percent(c, n) for c in rivals)
        )
        table.require(missed == 0 if name == BLOW_UP else caught >= 0.85 * n, f"{name}: power")
    return table


def joint_faults(scale: float) -> Table:
    table = Table(["Fault", "Sizes", "Caught", 'Twin: "agree"', 'Twin: "disagree"'])
    seeds, twins = range(max(2, round(scale * FAMILY_REPEATS))), []
    for name, family in FAMILIES.items():
        outcomes = [repeated(family_trial, seeds, name, size) for size in family.sizes]
        caught = [sum(faulty != "agree" for faulty, _ in each) for each in outcomes]
        own = [twin for each in outcomes for _, twin in each]
        table.add(
            name,
            f"{', '.join(map(str, family.sizes))} {family.size_of}",
            f"{', '.join(map(str, caught))} of {len(seeds)}",
            f"{own.count('agree')} of {len(own)}",
            own.count("disagree"),
        )
        table.require(sum(caught) >= 0.9 * len(own), f"{name}: power")
        twins += own
    alarms = twins.count("disagree")
    table.add("**Pooled**", "", "", f"{twins.count('agree'):,} of {len(twins):,}", alarms)
    table.require(alarms <= measuring.most_by_chance(len(twins), ALPHA), "twins: alarms")
    table.require(twins.count("agree") >= 0.9 * len(twins), "too few twins agree")
    return table


def resolution(scale: float) -> Table:
    table = Table(["Chains", "Repeats", "Caught in location", "Caught in spread"])
    seeds = _seeds(4, scale)
    for name in SHIFTED:
        caught = [sum(repeated(t, seeds, name)) for t in (shift_is_caught, spread_is_caught)]
        n = len(seeds)
        table.add(name, n, *(measuring.with_interval(count, n) for count in caught))
        table.require(n - min(caught) <= measuring.most_by_chance(n, 0.1), f"{name}: resolution")
    return table
