"""Apply alpha and the tolerance to the tests of one pair of sides, and give that pair's verdict."""

import math
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import TypeVar

import numpy as np

from samplercheck.checks.estimators.mcse import detectable
from samplercheck.checks.two_sample.run_tests import Judged
from samplercheck.checks.two_sample.sample_size import needed_ess, round_up
from samplercheck.checks.two_sample.statistics import CONSTRAINT, MEAN, SD, Statistic
from samplercheck.checks.verdict.differences import difference_of, label_of
from samplercheck.checks.verdict.measure_pair import PairMeasurements
from samplercheck.findings import GATES
from samplercheck.result import Comparison, Finding, QuantityResult, Verdict

T = TypeVar("T")

# To keep a result readable, it lists at most this many marginal differences, and this many each of
# products and of combinations. All rejections are counted.
MOST_MARGINAL, MOST_OF_A_KIND = 20, 4

# These set only the order in which differences are listed, and never the verdict. A wrong margin
# disturbs every combination that includes it, and margins and products are easier to understand. So
# a combination comes first only if it is this many times as severe as they are.
LEAD_OVER_MARGIN, LEAD_OVER_PRODUCT = 3.0, 1.3
# Among combinations, severity is multiplied by these for a formula and for a moment, which say more
# than "a combination of" and an event do.
FORMULA_PREFERENCE, MOMENT_PREFERENCE = 3, 2

# These keep the resolution in spread finite where nearly all variance comes from clipped draws, or
# where the error is huge.
LEAST_UNCLIPPED_SHARE, LARGEST_LOG_RATIO = 0.1, 10
LEAST_GROWTH = 1.5  # advise at least this many times the draws, since the ESS is only an estimate


def judge(
    measurements: PairMeasurements,
    alpha: float,
    tolerance: float,
    omissions: Sequence[Finding] = (),
) -> Comparison:
    """The verdict, differences and resolutions of one pair, at this pair's share of alpha.

    `omissions` are the findings about quantities that were not compared.
    """
    sides = candidate, baseline = measurements.candidate, measurements.baseline
    judged = measurements.battery.judged(alpha)
    rejected = [each for each in judged if 1 < each.severity < math.inf]
    quantities = _by_quantity(measurements, judged)
    findings = (
        *measurements.findings,
        *omissions,
        *_unresolved(measurements, quantities, alpha, tolerance),
    )
    shared = set(measurements.shared)
    explained = sum(bias for _, bias in doubts(measurements, findings))
    proved = [each for each in rejected if each.exceeds(explained)]
    shown = _shown(proved or rejected)
    differences = (difference_of(each.test, each.critical, sides) for each in shown)
    return Comparison(
        candidate=candidate.name,
        baseline=baseline.name,
        verdict=_verdict(measurements, findings, bool(rejected), bool(proved)),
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


def doubts(
    measurements: PairMeasurements, shared: Sequence[Finding]
) -> list[tuple[Finding, float]]:
    """The findings that could explain a difference between two sides, each with the largest that
    it could explain, in sd of the function tested.

    `shared` holds the findings about both sides together.
    """
    sides = measurements.candidate, measurements.baseline
    found = [(f, side.could_explain(f)) for side in sides for f in side.result.findings]
    baselines = {side.name for side in sides if side.is_baseline}
    for finding in shared:
        gate = GATES[finding.code]
        if gate.voids_errors or (gate.taints_baseline and finding.engine in baselines):
            found.append((finding, math.inf))
    return [(finding, bias) for finding, bias in found if bias]


def _verdict(
    measurements: PairMeasurements, shared: tuple[Finding, ...], is_rejected: bool, is_proved: bool
) -> Verdict:
    """The pair's verdict, from the findings and the tests.

    `is_proved` says that some test rejects by more than all doubts could explain. A finding such as
    NaN in the candidate is proof too, unless the baseline has the same problem. "agree" needs no
    rejection, and no finding other than notes.
    """
    own, theirs = measurements.candidate.result.findings, measurements.baseline.result.findings
    excused = {finding.code for finding in theirs}
    if is_proved or any(f.verdict == "disagree" and f.code not in excused for f in (*own, *shared)):
        return "disagree"
    is_clear = not is_rejected and all(f.verdict == "agree" for f in (*own, *shared, *theirs))
    return "agree" if is_clear else "inconclusive"


def _shown(rejected: list[Judged]) -> list[Judged]:
    """The rejected tests to list, with the most informative kind first."""
    kinds: dict[str, list[Judged]] = {"margin": [], "joint": [], "dependence": []}
    for each in rejected:
        kinds.get(each.test.family, kinds["margin"]).append(each)
    margins, joint, products = kinds.values()
    joint.sort(key=lambda each: (each.test.kind != CONSTRAINT, -_priority(each)))
    del margins[MOST_MARGINAL:], joint[MOST_OF_A_KIND:], products[MOST_OF_A_KIND:]
    if margins and (not joint or joint[0].severity < LEAD_OVER_MARGIN * margins[0].severity):
        shifted = {each.test.subject for each in margins if each.test.family == "mean"}
        return [
            *margins,
            *products,
            *(each for each in joint if not _has_shifted_member(each, shifted)),
        ]
    is_constraint = joint and joint[0].test.kind == CONSTRAINT
    if (
        products
        and not is_constraint
        and (not joint or joint[0].severity < LEAD_OVER_PRODUCT * products[0].severity)
    ):
        return [*products, *joint, *margins]
    return [*joint, *products, *margins]


def once_each(items: Iterable[T], *fields: str) -> tuple[T, ...]:
    """Drop each item that equals an earlier one in all these attributes."""
    unique: dict[object, T] = {}
    for item in items:
        unique.setdefault(attrgetter(*fields)(item), item)
    return tuple(unique.values())


def _has_shifted_member(each: Judged, shifted: set[str]) -> bool:
    """Whether a combination includes a quantity whose mean is already reported as shifted.

    That shift explains the combination's, and listing it would cast suspicion on its other terms.
    """
    return bool(each.test.combination and shifted.intersection(each.test.combination.members))


def _priority(each: Judged) -> float:
    """A test's severity, weighted by how easy its difference is to interpret."""
    has_formula = each.test.combination and each.test.combination.has_formula
    severity = each.severity * (FORMULA_PREFERENCE if has_formula else 1)
    return severity * (1 if each.test.event else MOMENT_PREFERENCE)


def _by_quantity(
    measurements: PairMeasurements, judged: list[Judged]
) -> tuple[QuantityResult, ...]:
    """Each quantity's resolutions in location and in spread, and its most severe z for each
    statistic.
    """
    z: dict[str, dict[str, float]] = {name: {} for name in measurements.shared}
    limits: dict[str, dict[str, float]] = {name: {} for name in measurements.shared}
    # The detectable change in each standardised moment.
    smallest: dict[tuple[str, Statistic], float] = {}
    for each in (each for each in judged if each.test.family != "joint"):
        test = each.test
        label = "dependence" if test.family == "dependence" else label_of(test)
        for name in test.quantities:
            z[name].setdefault(label, test.z)
            limits[name].setdefault(label, each.critical)
        if test.kind in (MEAN, SD):
            smallest[test.subject, test.kind] = float(detectable(each.level, test.df)) * test.error

    def resolutions(name: str) -> tuple[float, float]:
        if name not in measurements.measured:
            return math.nan, math.nan
        # A relative error r in an sd moves the mean square by about 2 r, but not its clipped part.
        unclipped = measurements.battery.unclipped_shares.get(name)
        change = (
            smallest[name, SD] / max(unclipped, LEAST_UNCLIPPED_SHARE) / 2
            if unclipped is not None
            else 0.0
        )
        return smallest.get((name, MEAN), 0.0), math.expm1(min(change, LARGEST_LOG_RATIO))

    return tuple(
        QuantityResult(name, location, z[name], limits[name], spread)
        for name in measurements.shared
        for location, spread in [resolutions(name)]
    )


def _by_combination(judged: list[Judged]) -> tuple[QuantityResult, ...]:
    """The most severe z for each statistic, for the few combinations with the most severe tests."""
    found: dict[str, QuantityResult] = {}
    for each in (each for each in judged if each.test.family == "joint"):
        name = each.test.subject
        if name in found or len(found) < MOST_OF_A_KIND:
            entry = found.setdefault(name, QuantityResult(name, math.nan, {}, {}))
            entry.z.setdefault(each.test.statistic, each.test.z)
            entry.critical.setdefault(each.test.statistic, each.critical)
    return tuple(found.values())


def _unresolved(
    measurements: PairMeasurements,
    quantities: tuple[QuantityResult, ...],
    alpha: float,
    tolerance: float,
) -> Iterator[Finding]:
    """A finding if any resolution exceeds the tolerance, with the draws needed to reach it.

    If rounding is what limits the resolution, more draws would not help, and the finding says so.
    """
    wide = [quantity for quantity in quantities if quantity.resolution > tolerance]
    if not wide:
        return
    worst = max(wide, key=lambda quantity: quantity.resolution)
    if measurements.battery.is_limited_by_rounding(worst.quantity):
        message = f"The sd of {worst.quantity} is too near the last digit of its draws to judge it."
        yield GATES["coarse_rounding"].finding(message, worst.quantity)
        return
    share = 1.0 if measurements.baseline.draws.exact else 0.5
    target = needed_ess(alpha, len(quantities), tolerance, share)
    shortfalls = []
    for index, side in enumerate((measurements.candidate, measurements.baseline)):
        if not side.draws.exact:
            time = max(measurements.battery.times[quantity.quantity][index] for quantity in wide)
            shortfalls.append((target * time / side.draws.total, side, side.draws.total / time))
    shortfalls.sort(key=lambda entry: -entry[0])
    _, weakest, ess = shortfalls[0]
    advice = [
        f"{round_up(max(factor, LEAST_GROWTH) * side.draws.total / len(side.draws.lengths)):,} "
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
