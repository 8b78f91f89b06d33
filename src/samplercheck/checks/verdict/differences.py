"""A rejected test, restated in figures that people read and in a sentence.

A row's z is always the gap between its two figures over their combined error. The figures are
plain means, sd, quantiles or correlations where those show the difference, and otherwise what was
tested.
"""

import math
from collections.abc import Sequence

import numpy as np

from samplercheck.checks.convergence.examine import ExaminedDraws
from samplercheck.checks.estimators.mcse import average
from samplercheck.checks.estimators.summary import quantile_estimates
from samplercheck.checks.two_sample.records import Test
from samplercheck.checks.two_sample.standardise import Scale
from samplercheck.draws import Draws
from samplercheck.errors import listed
from samplercheck.result import Difference, Estimate

Figures = list[Estimate]


def difference_of(test: Test, critical: float, sides: Sequence[ExaminedDraws]) -> Difference:
    label, figures = _as_tested(test)
    plain = None if test.family == "joint" else _plain(test, sides)
    # More draws below a cut means a lower quantile.
    if (
        plain
        and critical < _z(plain) * np.sign(test.z if test.level is None else -test.z) < math.inf
    ):
        label, figures = label_of(test), plain
    return Difference(
        test.subject,
        label,
        figures[0],
        figures[1],
        _z(figures),
        critical,
        test.family,
        test.combination.members if test.combination else test.quantities,
        sentence(test),
    )


def label_of(test: Test) -> str:
    return test.statistic if test.level is None else f"{100 * test.level:g}%"


def _z(figures: Figures) -> float:
    a, b = figures
    return (a.value - b.value) / error if (error := math.hypot(a.mcse, b.mcse)) else math.nan


def _plain(test: Test, sides: Sequence[ExaminedDraws]) -> Figures | None:
    name = test.quantities[0]
    if test.statistic in ("mean", "sd"):
        return [getattr(side.summaries()[name], test.statistic) for side in sides]
    if test.statistic == "correlation":
        return [_correlation(side.draws, test.quantities) for side in sides]
    if test.level is None:
        return None
    figures = []
    for draws in (side.draws for side in sides):
        value, mcse = quantile_estimates(draws.rows([name]), draws.lengths, test.level)
        figures.append(Estimate(float(value[0]), 0.0 if draws.exact else float(mcse[0])))
    return figures


def _correlation(draws: Draws, names: Sequence[str]) -> Estimate:
    """Of one side's own winsorised draws, with its error by the delta method."""
    x = draws.rows(names)
    a, b = Scale.of(np.sort(x)).standardise(x)
    if not (a.any() and b.any()):
        return Estimate(math.nan, math.nan)
    value = float(np.clip(np.mean(a * b), -1, 1))
    influence = average((a * b - value * (a**2 + b**2) / 2)[None], draws.lengths)
    variance = influence.variance[0] * influence.time[0] / influence.count
    return Estimate(value, 0.0 if draws.exact else math.sqrt(variance))


def _as_tested(test: Test) -> tuple[str, Figures]:
    figures, (centre, unit) = list(map(Estimate, test.means, test.errors)), test.unit
    kind = "" if test.family == "joint" else "winsorised "
    if test.statistic == "mean":
        return f"{kind}mean", [Estimate(centre + unit * f.value, unit * f.mcse) for f in figures]
    if test.statistic == "sd":
        roots = [math.sqrt(max(figure.value, 0)) for figure in figures]
        errors = [unit * figure.mcse / (sum(roots) or 1.0) for figure in figures]
        return f"{kind}spread", [Estimate(unit * r, e) for r, e in zip(roots, errors, strict=True)]
    if test.statistic == "correlation":  # in units of both sides pooled, so it can exceed 1
        return "scaled covariance", figures
    if test.combination and test.combination.constant is not None:
        return f"P(not {test.combination.constant:.12g})", figures
    return (f"P({test.event})" if test.event else test.statistic), figures


def sentence(test: Test) -> str:
    """What is wrong with the candidate, where the quantity's name alone would not say it."""
    combination, way = test.combination, "high" if test.z > 0 else "low"
    if test.family == "dependence":
        return f"{listed(test.quantities)} vary together in another way"
    if combination is None:
        return ""
    name, shares = combination.name, [f"{100 * share:.3g}%" for share in test.means]
    if combination.constant is not None:
        should = f"in {shares[1]}" if test.means[1] else "in none"
        return (
            f"{name} departs from {combination.constant:.12g} in {shares[0]} of the draws, "
            f"where it should {should}"
        )
    if test.event:
        return f"{name} has P({test.event}) = {shares[0]}, where it should have {shares[1]}"
    centre, unit = test.unit
    sides = [(x - centre) / unit for x in combination.values]
    own, theirs = (np.clip(z, *np.quantile(z, [0.005, 0.995])) for z in sides)
    if not (sd := theirs.std() or own.std()):
        return f"{name} is too {way}"
    shift, widening = (own.mean() - theirs.mean()) / sd, own.std() / sd
    # A square also differs if the candidate is only shifted, and has more or fewer draws.
    if test.statistic == "mean" or abs(shift) > 3 * abs(widening - 1):
        return f"{name} is {float(f'{abs(shift):.2g}'):,g} sd too {'high' if shift > 0 else 'low'}"
    return f"{name} has " + (f"an sd {too_large(widening)}" if widening else "no spread")


def too_large(ratio: float) -> str:
    """Such as "about 12% too small", or "about 3 times too large"."""
    way = "large" if ratio > 1 else "small"
    if 0.5 <= ratio <= 2:
        return f"about {float(f'{100 * abs(ratio - 1):.2g}'):g}% too {way}"
    return f"about {float(f'{max(ratio, 1 / max(ratio, 1e-300)):.2g}'):,g} times too {way}"
