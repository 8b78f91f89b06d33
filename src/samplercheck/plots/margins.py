"""Panels of distributions: histograms, differences between ECDFs, and pairs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from samplercheck.checks.estimators.mcse import average, welch
from samplercheck.checks.two_sample.records import Combination
from samplercheck.draws import Array, Draws
from samplercheck.result import Result
from samplercheck.suite.case import Case

Sides = Mapping[str, Draws]  # flattened, with the candidate first

BINS = 40
MOST_BARS = 60
# A plot ends at these quantiles, or FENCE interquartile ranges beyond the quartiles if that is
# nearer, so that a heavy tail cannot squeeze the bulk into one bin.
OUTER_QUANTILES = (0.001, 0.999)
FENCE = 3.0
LEAST_PAD, RELATIVE_PAD = 0.5, 1e-6  # give the plot of a constant some width, however large it is
TYPICAL_CRITICAL_Z = 4.0  # for the band of a quantity whose quantiles were not tested
ECDF_LEVELS = np.array([0.005, 0.01, *np.linspace(0.025, 0.975, 39), 0.99, 0.995])
PAIR_POINTS = 350


def rounded(values: Any, span: float | None = None) -> Any:
    """Convert to nested lists, rounded to about a thousandth of `span` (by default, their range).

    Values that are not finite become None, since JSON has no NaN.
    """
    values = np.asarray(values, dtype=float)
    finite = values[np.isfinite(values)]
    span = span or (float(np.ptp(finite)) if finite.size else 0.0)
    if 0 < span < math.inf:
        values = np.round(values, 3 - math.floor(math.log10(span)))
    return np.where(np.isfinite(values), values, np.array(None)).tolist()


def finite_draws(name: str, sides: Sides) -> dict[str, Array]:
    """By engine, the finite draws of one quantity. Engines that have none are left out."""
    found = {
        e: draws.variables[name].astype(float)
        for e, draws in sides.items()
        if name in draws.variables
    }
    return {engine: x[np.isfinite(x)] for engine, x in found.items() if np.isfinite(x).any()}


def plot_range(samples: Mapping[str, Array]) -> tuple[float, float]:
    """A range that shows the bulk of every sample."""
    ends = []
    for x in samples.values():
        low, high, q1, q3 = np.quantile(x, [*OUTER_QUANTILES, 0.25, 0.75])
        reach = FENCE * (q3 - q1) or math.inf
        ends += [max(low, q1 - reach), min(high, q3 + reach)]
    low, high = float(min(ends)), float(max(ends))
    pad = 0.0 if high > low else max(LEAST_PAD, abs(low) * RELATIVE_PAD)
    return low - pad, high + pad


def densities(samples: Mapping[str, Array]) -> dict[str, Any]:
    """A histogram of each sample, on shared bins. Integers get one bar each, if there are few.

    `beyond` is the share of the first sample that lies outside the bins.
    """
    low, high = plot_range(samples)
    whole = all(np.all(x % 1 == 0) for x in samples.values())
    if whole and high - low <= MOST_BARS:
        least = min(x.min() for x in samples.values())
        most = max(x.max() for x in samples.values())
        low, high = (least, most) if most - least <= 10 else (math.floor(low), math.ceil(high))
        edges = np.arange(low - 0.5, high + 1)
    elif whole:
        edges = np.arange(math.floor(low) - 0.5, high + 1, math.ceil((high - low) / BINS))
    else:
        edges = np.linspace(low, high, BINS + 1)
    counts = {engine: np.histogram(x, edges)[0] / len(x) for engine, x in samples.items()}
    return {
        "edges": rounded(edges),
        "discrete": bool(whole and edges[1] - edges[0] == 1),
        "heights": {engine: rounded(share / np.diff(edges)) for engine, share in counts.items()},
        "beyond": round(1 - float(next(iter(counts.values())).sum()), 4),
    }


def histogram(name: str, sides: Sides, case: Case | None) -> dict[str, Any]:
    true = {key: np.array([value]) for key, value in (case.truth if case else {}).items()}
    truth = Draws(true, (1,)).quantities().get(name)
    return densities(finite_draws(name, sides)) | {
        "truth": None if truth is None else float(truth[0])
    }


def ecdf_gaps(name: str, sides: Sides, result: Result) -> dict[str, Any] | None:
    """The candidate's ECDF less each baseline's, with the band of the pair that differs most."""
    (own, candidate), *baselines = sides.items()
    tested = [
        (quantity, comparison.baseline)
        for comparison in result.comparisons
        for quantity in comparison.quantities
        if comparison.candidate == own and quantity.quantity == name and quantity.z
    ]
    if not tested:
        return None
    worst, against = max(tested, key=lambda entry: entry[0].severity)
    cuts = np.quantile(sides[against].variables[name].astype(float), ECDF_LEVELS)

    def below(draws: Draws) -> Any:
        return average(draws.variables[name] <= cuts[:, None], draws.lengths)

    first = below(candidate)
    gaps = {e: welch(first, below(d), d.exact) for e, d in baselines if name in d.variables}
    of_quantiles = [value for key, value in worst.critical.items() if key.endswith("%")]
    critical = np.median(of_quantiles or [TYPICAL_CRITICAL_Z])
    smooth = np.convolve(np.pad(gaps[against].error, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    return {
        "levels": rounded(ECDF_LEVELS),
        "gaps": {engine: rounded(gap.difference) for engine, gap in gaps.items()},
        "band": rounded(critical * smooth),
        "against": against,
    }


def combination(tested: Combination, engines: Sequence[str]) -> dict[str, Any]:
    """Histograms of a function of several quantities, for the candidate and one baseline.

    If the baseline has a single value, an exact mean or a constraint's constant, that is marked.
    """
    own, theirs = (x + (tested.constant or 0.0) for x in tested.values)
    if np.ptp(theirs):
        return densities({engines[0]: own, engines[1]: theirs}) | {"mark": None}
    return densities({engines[0]: own}) | {"mark": [engines[1], float(theirs[0])]}


def pair(names: Sequence[str], sides: Sides) -> dict[str, Any]:
    """A thinned scatter plot of two quantities, for each engine."""
    views = [plot_range(finite_draws(name, sides)) for name in names]
    points = {
        engine: [
            rounded(draws.variables[name][:: max(1, draws.total // PAIR_POINTS)], high - low)
            for name, (low, high) in zip(names, views, strict=True)
        ]
        for engine, draws in sides.items()
    }
    return {"names": list(names), "views": views, "points": points}
