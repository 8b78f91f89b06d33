"""Restate a rejected test as a row of the table of differences, and as a sentence.

A row shows ordinary means, sd, quantiles or correlations if those differ significantly too.
Otherwise it shows the statistic that was tested, such as a winsorised mean. Either way, its z is
the difference between its two figures over their combined standard error.
"""

import math
from collections.abc import Sequence

import numpy as np

from samplercheck.checks.convergence.examine import ExaminedDraws
from samplercheck.checks.estimators.mcse import average
from samplercheck.checks.estimators.summary import quantile_estimates
from samplercheck.checks.two_sample.records import Test
from samplercheck.checks.two_sample.standardise import WINSORISED_SHARE, Scale
from samplercheck.checks.two_sample.statistics import CORRELATION, MEAN, SD
from samplercheck.draws import Draws
from samplercheck.errors import listed
from samplercheck.result import Difference, Estimate

Figures = list[Estimate]  # the candidate's, then the baseline's

# A rejected second moment is described as a shift if the shift, in sd, is this many times the
# relative change in sd.
SHIFT_DOMINATES = 3
LARGEST_PERCENT_RATIO = 2  # beyond this factor, "3 times" reads better than a percentage
SMALLEST_RATIO = 1e-300  # avoids dividing by 0


def difference_of(test: Test, critical: float, sides: Sequence[ExaminedDraws]) -> Difference:
    """The row for a rejected test, given its critical value and the two sides."""
    label, figures = _as_tested(test)
    ordinary = None if test.family == "joint" else _ordinary_estimates(test, sides)
    # More draws below a cut means a lower quantile.
    if (
        ordinary
        and critical < _z(ordinary) * np.sign(test.z if test.level is None else -test.z) < math.inf
    ):
        label, figures = label_of(test), ordinary
    return Difference(
        test.subject,
        label,
        figures[0],
        figures[1],
        _z(figures),
        critical,
        test.family,
        test.combination.members if test.combination else test.quantities,
        describe_difference(test),
    )


def label_of(test: Test) -> str:
    """The statistic's name, or for a quantile its level, such as "97.5%"."""
    return test.statistic if test.level is None else f"{100 * test.level:g}%"


def _z(figures: Figures) -> float:
    a, b = figures
    return (a.value - b.value) / error if (error := math.hypot(a.mcse, b.mcse)) else math.nan


def _ordinary_estimates(test: Test, sides: Sequence[ExaminedDraws]) -> Figures | None:
    """Each side's ordinary estimate of what was tested, or None if the statistic has none."""
    name = test.quantities[0]
    if test.kind == MEAN:
        return [side.summaries()[name].mean for side in sides]
    if test.kind == SD:
        return [side.summaries()[name].sd for side in sides]
    if test.kind == CORRELATION:
        return [_correlation(side.draws, test.quantities) for side in sides]
    if test.level is None:
        return None
    figures = []
    for draws in (side.draws for side in sides):
        value, mcse = quantile_estimates(draws.rows([name]), draws.lengths, test.level)
        figures.append(Estimate(float(value[0]), 0.0 if draws.exact else float(mcse[0])))
    return figures


def _correlation(draws: Draws, names: Sequence[str]) -> Estimate:
    """One side's correlation of two winsorised quantities, with its MCSE by the delta method."""
    x = draws.rows(names)
    a, b = Scale.of(np.sort(x)).standardise(x)
    if not (a.any() and b.any()):
        return Estimate(math.nan, math.nan)
    value = float(np.clip(np.mean(a * b), -1, 1))
    influence = average((a * b - value * (a**2 + b**2) / 2)[None], draws.lengths)
    variance = influence.variance[0] * influence.time[0] / influence.count
    return Estimate(value, 0.0 if draws.exact else math.sqrt(variance))


def _as_tested(test: Test) -> tuple[str, Figures]:
    """A label and each side's value of the tested statistic, with moments in the user's units."""
    figures, (centre, unit) = list(map(Estimate, test.means, test.errors)), test.unit
    prefix = "" if test.family == "joint" else "winsorised "
    if test.kind == MEAN:
        return f"{prefix}mean", [Estimate(centre + unit * f.value, unit * f.mcse) for f in figures]
    if test.kind == SD:
        roots = [math.sqrt(max(figure.value, 0)) for figure in figures]
        errors = [unit * figure.mcse / (sum(roots) or 1.0) for figure in figures]
        return f"{prefix}spread", [
            Estimate(unit * r, e) for r, e in zip(roots, errors, strict=True)
        ]
    if test.kind == CORRELATION:  # in units of both sides pooled, so it can exceed 1
        return "scaled covariance", figures
    if test.combination and test.combination.constant is not None:
        return f"P(not {test.combination.constant:.12g})", figures
    return (f"P({test.event})" if test.event else test.statistic), figures


def describe_difference(test: Test) -> str:
    """A clause that says how the candidate differs in a product or a combination.

    It is "" for a test of a single quantity, whose row in the table needs no explanation.
    """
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
    limits = [WINSORISED_SHARE, 1 - WINSORISED_SHARE]
    own, theirs = (np.clip(z, *np.quantile(z, limits)) for z in sides)
    if not (sd := theirs.std() or own.std()):
        return f"{name} is too {way}"
    shift, widening = (own.mean() - theirs.mean()) / sd, own.std() / sd
    # Squares are taken about the pooled mean, so a pure shift changes them too if the sides have
    # unequal numbers of draws.
    if test.kind == MEAN or abs(shift) > SHIFT_DOMINATES * abs(widening - 1):
        return f"{name} is {float(f'{abs(shift):.2g}'):,g} sd too {'high' if shift > 0 else 'low'}"
    return f"{name} has " + (f"an sd {describe_ratio(widening)}" if widening else "no spread")


def describe_ratio(ratio: float) -> str:
    """A ratio to the right value in words: "about 12% too small", or "about 3 times too large"."""
    way = "large" if ratio > 1 else "small"
    if 1 / LARGEST_PERCENT_RATIO <= ratio <= LARGEST_PERCENT_RATIO:
        return f"about {float(f'{100 * abs(ratio - 1):.2g}'):g}% too {way}"
    return f"about {float(f'{max(ratio, 1 / max(ratio, SMALLEST_RATIO)):.2g}'):,g} times too {way}"
