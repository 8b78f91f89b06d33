"""From the evidence on one pair of sides to its verdict."""

import math
from collections.abc import Iterator

import numpy as np

from samplercheck.checks.averages import critical_t, detectable
from samplercheck.checks.battery import Test
from samplercheck.checks.evidence import Evidence
from samplercheck.checks.features import LEVELS, QUANTILE_NAMES
from samplercheck.checks.gates import GATES
from samplercheck.checks.planning import needed_ess
from samplercheck.checks.sides import round_up
from samplercheck.checks.summary import quantile_estimates
from samplercheck.errors import listed
from samplercheck.result import Comparison, Difference, Estimate, Finding, QuantityResult, Verdict

MOST_MARGINAL, MOST_JOINT = 20, 4  # differences of each kind kept in a result; all are counted


def judge(evidence: Evidence, alpha: float, tolerance: float, chosen: bool = False) -> Comparison:
    """`chosen` says that the user picked the variables, so that a missing one is no surprise."""
    candidate, baseline, tests = evidence.candidate, evidence.baseline, evidence.battery.tests
    levels = evidence.battery.levels(alpha)
    critical = critical_t(levels, np.array([test.df for test in tests])).tolist()
    rejected = sorted(
        ((test, limit) for test, limit in zip(tests, critical, strict=True) if abs(test.z) > limit),
        key=lambda entry: -abs(entry[0].z) / entry[1],
    )
    kept = [entry for entry in rejected if entry[0].family != "dependence"][:MOST_MARGINAL]
    kept += [entry for entry in rejected if entry[0].family == "dependence"][:MOST_JOINT]
    quantities = _by_quantity(evidence, levels.tolist(), critical)
    findings = (
        *evidence.findings,
        *([] if chosen else _missing_parameters(evidence)),
        *_unresolved(evidence, quantities, alpha, tolerance),
    )
    shared = set(evidence.shared)
    return Comparison(
        candidate=candidate.name,
        baseline=baseline.name,
        verdict=_verdict(evidence, findings, bool(rejected)),
        alpha=alpha,
        resolution=float(np.max([quantity.resolution for quantity in quantities])),
        tests=len(tests),
        rejections=len(rejected),
        quantities=quantities,
        differences=tuple(_difference(evidence, *entry) for entry in kept),
        findings=findings,
        not_compared={
            side.name: tuple(
                name for name in (*side.draws.variables, *side.draws.texts) if name not in shared
            )
            for side in (candidate, baseline)
        },
    )


def _verdict(evidence: Evidence, shared: tuple[Finding, ...], rejected: bool) -> Verdict:
    own, baseline = evidence.candidate.result.findings, evidence.baseline
    weak_baseline = not baseline.is_sound or any(
        f.code == "stuck" and f.engine == baseline.name for f in shared
    )
    if weak_baseline:
        return "inconclusive"
    if any(finding.verdict == "disagree" for finding in own):
        return "disagree"
    if any(GATES[finding.code].voids_errors for finding in own):
        return "inconclusive"
    if rejected:
        return "disagree"
    return "inconclusive" if any(f.verdict != "agree" for f in (*own, *shared)) else "agree"


def _by_quantity(
    evidence: Evidence, levels: list[float], critical: list[float]
) -> tuple[QuantityResult, ...]:
    """Each quantity's resolution, and its largest z for each statistic."""
    z: dict[str, dict[str, float]] = {name: {} for name in evidence.shared}
    limits: dict[str, dict[str, float]] = {name: {} for name in evidence.shared}
    resolution: dict[str, float] = {}
    for test, level, limit in zip(evidence.battery.tests, levels, critical, strict=True):
        statistic = "dependence" if test.family == "dependence" else test.statistic
        for name in test.quantities:
            if abs(test.z) / limit >= abs(z[name].get(statistic, 0)) / limits[name].get(
                statistic, 1
            ):
                z[name][statistic], limits[name][statistic] = test.z, limit
        if test.family == "mean":
            resolution[test.subject] = float(detectable(level, test.df)) * test.error
    return tuple(
        QuantityResult(
            name,
            resolution.get(name, 0.0 if name in evidence.measured else math.nan),
            z[name],
            limits[name],
        )
        for name in evidence.shared
    )


def _difference(evidence: Evidence, test: Test, critical: float) -> Difference:
    """Restate a rejected test in figures that people read: plain means, sd and quantiles."""
    sides, name = (evidence.candidate, evidence.baseline), test.quantities[0]
    statistic, z = test.statistic, test.z
    share = test.error / math.sqrt(1 if evidence.baseline.draws.exact else 2)
    estimates = [
        Estimate(mean, 0.0 if side.draws.exact else share)
        for side, mean in zip(sides, test.means, strict=True)
    ]
    if statistic in ("mean", "sd"):
        estimates = [getattr(side.summaries()[name], statistic) for side in sides]
    elif statistic == "tails":
        statistic = f"P({test.event})"
    elif test.family == "quantile":
        level = LEVELS[QUANTILE_NAMES.index(statistic)]
        shown = []
        for draws in (side.draws for side in sides):
            value, mcse = quantile_estimates(draws.rows([name]), draws.lengths, level)
            shown.append(Estimate(float(value[0]), 0.0 if draws.exact else float(mcse[0])))
        if shown[0].value == shown[1].value:  # a discrete quantity: its probabilities differ
            statistic = f"P({test.event})"
        else:
            estimates, z = shown, -z  # more draws below a cut means a lower quantile
    return Difference(test.subject, statistic, estimates[0], estimates[1], z, critical)


def _missing_parameters(evidence: Evidence) -> Iterator[Finding]:
    candidate, baseline = evidence.candidate, evidence.baseline
    missing = [
        name
        for name in baseline.draws.variables
        if name not in candidate.draws.variables
        and name.partition("[")[0] in baseline.draws.parameters
    ]
    if missing:
        yield Finding(
            "missing_parameter",
            "inconclusive",
            f"{candidate.name} has no draws of {listed(missing)}, which the model samples.",
            "Record it, or rename or derive it (--rename, --derive); or choose what to compare "
            "(--variables, or `variables` in cases.toml).",
        )


def _unresolved(
    evidence: Evidence, quantities: tuple[QuantityResult, ...], alpha: float, tolerance: float
) -> Iterator[Finding]:
    wide = [quantity for quantity in quantities if quantity.resolution > tolerance]
    if not wide:
        return
    worst = max(wide, key=lambda quantity: quantity.resolution)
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
    yield Finding(
        "unresolved",
        "inconclusive",
        f"A shift of {worst.resolution:.2g} sd in {worst.quantity} could go unseen, against a "
        f"tolerance of {tolerance:g}: {weakest.name} has an ESS as low as {ess:,.0f}.",
        f"About {' and '.join(advice)} would do.",
        worst.quantity,
        weakest.name,
    )
