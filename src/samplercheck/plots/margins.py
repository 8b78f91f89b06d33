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
FENCE = 3.0  # in interquartile ranges: a plot ends there, so that a heavy tail cannot flatten it
ECDF_LEVELS = np.array([0.005, 0.01, *np.linspace(0.025, 0.975, 39), 0.99, 0.995])
PAIR_POINTS = 350


def rounded(values: Any, span: float | None = None) -> Any:
    """As lists, with only the digits that a plot can show. What is not finite becomes None."""
    values = np.asarray(values, dtype=float)
    finite = values[np.isfinite(values)]
    span = span or (float(np.ptp(finite)) if finite.size else 0.0)
    if 0 < span < math.inf:
        values = np.round(values, 3 - math.floor(math.log10(span)))
    return np.where(np.isfinite(values), values, np.array(None)).tolist()


def finite_draws(name: str, sides: Sides) -> dict[str, Array]:
    found = {
        e: draws.variables[name].astype(float)
        for e, draws in sides.items()
        if name in draws.variables
    }
    return {engine: x[np.isfinite(x)] for engine, x in found.items() if np.isfinite(x).any()}


def view(samples: Mapping[str, Array]) -> tuple[float, float]:
    """A range that shows the bulk of every sample."""
    ends = []
    for x in samples.values():
        low, q1, q3, high = np.quantile(x, [0.001, 0.25, 0.75, 0.999])
        reach = FENCE * (q3 - q1) or math.inf
        ends += [max(low, q1 - reach), min(high, q3 + reach)]
    low, high = float(min(ends)), float(max(ends))
    pad = 0.0 if high > low else max(0.5, abs(low) * 1e-6)
    return low - pad, high + pad


def densities(samples: Mapping[str, Array]) -> dict[str, Any]:
    """On shared bins. Whole numbers get a bar each, and probabilities for heights."""
    low, high = view(samples)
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
    critical = np.median([v for key, v in worst.critical.items() if key.endswith("%")] or [4.0])
    smooth = np.convolve(np.pad(gaps[against].error, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    return {
        "levels": rounded(ECDF_LEVELS),
        "gaps": {engine: rounded(gap.difference) for engine, gap in gaps.items()},
        "band": rounded(critical * smooth),
        "against": against,
    }


def combination(tested: Combination, engines: Sequence[str]) -> dict[str, Any]:
    """An exact baseline gives only a combination's mean, and a constraint only its constant."""
    own, theirs = (x + (tested.constant or 0.0) for x in tested.values)
    if np.ptp(theirs):
        return densities({engines[0]: own, engines[1]: theirs}) | {"mark": None}
    return densities({engines[0]: own}) | {"mark": [engines[1], float(theirs[0])]}


def pair(names: Sequence[str], sides: Sides) -> dict[str, Any]:
    views = [view(finite_draws(name, sides)) for name in names]
    points = {
        engine: [
            rounded(draws.variables[name][:: max(1, draws.total // PAIR_POINTS)], high - low)
            for name, (low, high) in zip(names, views, strict=True)
        ]
        for engine, draws in sides.items()
    }
    return {"names": list(names), "views": views, "points": points}
