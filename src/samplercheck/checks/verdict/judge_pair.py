"""From the evidence on one pair of sides to its verdict."""

import math
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import TypeVar

import numpy as np

from samplercheck.checks.estimators.mcse import detectable
from samplercheck.checks.two_sample.run_tests import Judged
from samplercheck.checks.two_sample.sample_size import needed_ess, round_up
from samplercheck.checks.verdict.differences import difference_of, label_of
from samplercheck.checks.verdict.measure_pair import PairMeasurements
from samplercheck.findings import GATES
from samplercheck.result import Comparison, Finding, QuantityResult, Verdict

T = TypeVar("T")

# The differences that a result keeps, of single quantities and of each other kind. All are counted.
MOST_MARGINAL, MOST_OF_A_KIND = 20, 4
# A wrong margin disturbs every combination that it is in, and is simpler to read about. So a
# combination leads only if it is this many times as severe.
LEADING = 3.0


def judge(
    evidence: PairMeasurements, alpha: float, tolerance: float, omissions: Sequence[Finding] = ()
) -> Comparison:
    sides = candidate, baseline = evidence.candidate, evidence.baseline
    judged = evidence.battery.judged(alpha)
    rejected = [each for each in judged if 1 < each.severity < math.inf]
    quantities = _by_quantity(evidence, judged)
    findings = (
        *evidence.findings,
        *omissions,
        *_unresolved(evidence, quantities, alpha, tolerance),
    )
    shared = set(evidence.shared)
    differences = (difference_of(each.test, each.critical, sides) for each in _shown(rejected))
    return Comparison(
        candidate=candidate.name,
        baseline=baseline.name,
        verdict=_verdict(evidence, findings, bool(rejected)),
        alpha=alpha,
        resolution=float(np.max([quantity.resolution for quantity in quantities])),
        tests=len(judged),
        rejections=len(rejected),
        quantities=quantities,
        # Where values tie, a quantile, a bin and a level may all be the same event.
        differences=once_each(differences, "quantity", "statistic", "candidate.value"),
        findings=findings,
        not_compared={
            side.name: tuple(
                name for name in (*side.draws.variables, *side.draws.texts) if name not in shared
            )
            for side in sides
        },
        spread_resolution=float(np.max([quantity.spread_resolution for quantity in quantities])),
        combinations=_by_combination(judged),
    )


def _verdict(evidence: PairMeasurements, shared: tuple[Finding, ...], rejected: bool) -> Verdict:
    own, baseline = evidence.candidate.result.findings, evidence.baseline
    if not baseline.is_sound or any(
        f.engine == baseline.name and GATES[f.code].taints_baseline for f in shared
    ):
        return "inconclusive"
    if any(finding.verdict == "disagree" for finding in (*own, *shared)):
        return "disagree"
    if any(GATES[finding.code].voids_errors for finding in (*own, *shared)):
        return "inconclusive"
    if rejected:
        return "disagree"
    findings = *own, *shared, *baseline.result.findings
    return "inconclusive" if any(f.verdict != "agree" for f in findings) else "agree"


def _shown(rejected: list[Judged]) -> list[Judged]:
    kinds: dict[str, list[Judged]] = {"margin": [], "joint": [], "dependence": []}
    for each in rejected:
        kinds.get(each.test.family, kinds["margin"]).append(each)
    margins, joint, products = kinds.values()
    joint.sort(key=lambda each: (each.test.statistic != "constraint", -_telling(each)))
    del margins[MOST_MARGINAL:], joint[MOST_OF_A_KIND:], products[MOST_OF_A_KIND:]
    if margins and (not joint or joint[0].severity < LEADING * margins[0].severity):
        shifted = {each.test.subject for each in margins if each.test.family == "mean"}
        return [*margins, *products, *(each for each in joint if not _echoes(each, shifted))]
    is_exact = joint and joint[0].test.statistic == "constraint"
    if products and not is_exact and (not joint or joint[0].severity < 1.3 * products[0].severity):
        return [*products, *joint, *margins]
    return [*joint, *products, *margins]


def once_each(items: Iterable[T], *fields: str) -> tuple[T, ...]:
    """Of those that are alike in these fields, the first."""
    unique: dict[object, T] = {}
    for item in items:
        unique.setdefault(attrgetter(*fields)(item), item)
    return tuple(unique.values())


def _echoes(each: Judged, shifted: set[str]) -> bool:
    """A combination with a shifted member is off too, and naming it would blame the others."""
    return bool(each.test.combination and shifted.intersection(each.test.combination.members))


def _telling(each: Judged) -> float:
    """A formula says more than "a combination of" does, and a moment more than an event."""
    is_plain = each.test.combination and each.test.combination.is_plain
    return each.severity * (3 if is_plain else 1) * (1 if each.test.event else 2)


def _by_quantity(evidence: PairMeasurements, judged: list[Judged]) -> tuple[QuantityResult, ...]:
    """Each quantity's resolutions, and its worst z for each statistic."""
    z: dict[str, dict[str, float]] = {name: {} for name in evidence.shared}
    limits: dict[str, dict[str, float]] = {name: {} for name in evidence.shared}
    reach: dict[tuple[str, str], float] = {}  # in the standardised function that was tested
    for each in (each for each in judged if each.test.family != "joint"):
        test = each.test
        label = "dependence" if test.family == "dependence" else label_of(test)
        for name in test.quantities:
            z[name].setdefault(label, test.z)
            limits[name].setdefault(label, each.critical)
        if test.statistic in ("mean", "sd"):
            reach[test.subject, test.statistic] = (
                float(detectable(each.level, test.df)) * test.error
            )

    def resolutions(name: str) -> tuple[float, float]:
        if name not in evidence.measured:
            return math.nan, math.nan
        # A relative error r in an sd moves the mean square by about 2 r, but not its clipped part.
        free = evidence.battery.free_shares.get(name)
        change = reach[name, "sd"] / max(free, 0.1) / 2 if free is not None else 0.0
        return reach.get((name, "mean"), 0.0), math.expm1(min(change, 10))

    return tuple(
        QuantityResult(name, location, z[name], limits[name], spread)
        for name in evidence.shared
        for location, spread in [resolutions(name)]
    )


def _by_combination(judged: list[Judged]) -> tuple[QuantityResult, ...]:
    """The same, for the few combinations that came nearest to rejecting."""
    found: dict[str, QuantityResult] = {}
    for each in (each for each in judged if each.test.family == "joint"):
        name = each.test.subject
        if name in found or len(found) < MOST_OF_A_KIND:
            entry = found.setdefault(name, QuantityResult(name, math.nan, {}, {}))
            entry.z.setdefault(each.test.statistic, each.test.z)
            entry.critical.setdefault(each.test.statistic, each.critical)
    return tuple(found.values())


def _unresolved(
    evidence: PairMeasurements,
    quantities: tuple[QuantityResult, ...],
    alpha: float,
    tolerance: float,
) -> Iterator[Finding]:
    wide = [quantity for quantity in quantities if quantity.resolution > tolerance]
    if not wide:
        return
    worst = max(wide, key=lambda quantity: quantity.resolution)
    if evidence.battery.is_blurred(worst.quantity):
        message = f"The sd of {worst.quantity} is too near the last digit of its draws to judge it."
        yield GATES["coarse_rounding"].finding(message, worst.quantity)
        return
    share = 1.0 if evidence.baseline.draws.exact else 0.5
    target = needed_ess(alpha, len(quantities), tolerance, share)
    shortfalls = []
    for index, side in enumerate((evidence.candidate, evidence.baseline)):
        if not side.draws.exact:
            time = max(evidence.battery.times[quantity.quantity][index] for quantity in wide)
            shortfalls.append((target * time / side.draws.total, side, side.draws.total / time))
    shortfalls.sort(key=lambda entry: -entry[0])
    _, weakest, ess = shortfalls[0]
    advice = [
        f"{round_up(max(factor, 1.5) * side.draws.total / len(side.draws.lengths)):,} "
        f"draws per chain of {side.name}"
        for factor, side, _ in shortfalls
        if factor > 1 or side is weakest
    ]
    yield GATES["unresolved"].finding(
        f"A shift of {worst.resolution:.2g} sd in {worst.quantity} could go unseen, against a "
        f"tolerance of {tolerance:g}: {weakest.name} has an ESS as low as {ess:,.0f}.",
        worst.quantity,
        weakest.name,
        draws=" and ".join(advice),
    )
