"""Tests of dependence, through the means of products of two or three standardised quantities.

There are too many products to test, so thinned draws are screened for those that differ most.
Choosing by the data is safe because alpha is divided among *all* products, tested or not.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from itertools import combinations, permutations

import numpy as np

from samplercheck.checks.estimators.array_operations import chunks
from samplercheck.checks.threads import in_threads
from samplercheck.checks.two_sample.design import Design
from samplercheck.checks.two_sample.marginal import NOTABLE_Z
from samplercheck.checks.two_sample.records import Combination, Test, tests_of
from samplercheck.checks.two_sample.statistics import OF_PRODUCTS, Factor, Statistic
from samplercheck.draws import Array

# Both are keyed by the number of factors, and limit the cost. Products are formed only within
# groups of NEIGHBOURS successive quantities, which keeps the cost linear in their number. About
# MOST_TESTED products of each statistic are tested, and one more for every
# QUANTITIES_PER_EXTRA_TEST quantities.
NEIGHBOURS = {2: 1000, 3: 40}
MOST_TESTED = {2: 24, 3: 8}
QUANTITIES_PER_EXTRA_TEST = 100
SCREENING_DRAWS = 4000  # the most draws a side that are used for screening
ROWS_AT_ONCE = 8  # quantities held at full length at a time, to bound memory
VARIANCE_FLOOR = 1e-6  # avoids dividing by 0 for a factor that is constant in the thinned draws

Standardised = Callable[[Sequence[str]], tuple[Array, Array]]  # names -> each side's draws
FactorValues = Callable[[Factor, str], list[Array]]  # a factor and a quantity -> each side's values
Product = tuple[Statistic, tuple[str, ...]]


def test_products(
    design: Design, names: Sequence[str], standardised: Standardised, rounding_se: dict[str, float]
) -> tuple[list[Test], Counter[Statistic]]:
    """Test the products of these quantities that differ most between the sides.

    `standardised(names)` returns each side's draws, with shape (quantity, draw). `rounding_se` is
    the standard error that rounding adds to each quantity. Returns the tests, and for each
    statistic the number of products among which its alpha must be divided.
    """
    chosen: list[Product] = []
    possible: Counter[Statistic] = Counter()
    for start in range(0, len(names), NEIGHBOURS[2]):
        run = names[start : start + NEIGHBOURS[2]]
        thinned = _thinned(run, standardised)
        for statistic in OF_PRODUCTS:
            count, picked = _most_different(statistic, thinned)
            possible[statistic] += count
            chosen += [(statistic, tuple(run[row] for row in rows)) for rows in picked]
    chosen.sort(key=lambda product: sorted(product[1]))

    @lru_cache(ROWS_AT_ONCE)
    def factor_values(factor: Factor, name: str) -> list[Array]:
        return _factor(factor, standardised([name]))

    tests = [
        test
        for chunk in chunks(chosen, sum(design.totals) // 2)
        for test in _tested(design, chunk, factor_values, rounding_se)
    ]
    return tests, possible


def _thinned(names: Sequence[str], standardised: Standardised) -> list[Array]:
    """Each side's standardised draws, thinned for screening, with shape (quantity, draw)."""

    def thin(some: Sequence[str]) -> list[Array]:
        sides = standardised(some)
        return [x[:, :: -(-x.shape[-1] // SCREENING_DRAWS)].astype(np.float32) for x in sides]

    starts = range(0, len(names), ROWS_AT_ONCE)
    parts = in_threads(thin, [names[at : at + ROWS_AT_ONCE] for at in starts])
    return [np.concatenate(side) for side in zip(*parts, strict=True)]


def _factor(factor: Factor, sides: Sequence[Array]) -> list[Array]:
    """Apply `factor` to each side's standardised draws, and subtract the pooled mean.

    The mean of a product of centred factors measures dependence, and not the factors' own means.
    """
    if factor is np.positive:  # standardised draws are centred already
        return list(sides)
    values = [factor(z) for z in sides]
    centre = sum(x.sum(axis=-1, keepdims=True) for x in values) / sum(z.shape[-1] for z in sides)
    for x in values:
        x -= centre
    return values


def _most_different(
    statistic: Statistic, thinned: list[Array]
) -> tuple[int, list[tuple[int, ...]]]:
    """The number of possible products for this statistic, and the rows of each one to test."""
    count, arity = len(thinned[0]), len(statistic.factors)
    is_symmetric = len(set(statistic.factors)) == 1
    if (possible := (math.comb if is_symmetric else math.perm)(count, arity)) <= MOST_TESTED[arity]:
        return possible, list((combinations if is_symmetric else permutations)(range(count), arity))
    possible, found = 0, []
    for start in range(0, count, NEIGHBOURS[arity]):
        gap = _screening_gaps(statistic, [z[start : start + NEIGHBOURS[arity]] for z in thinned])
        first, second, *third = np.ogrid[tuple(map(slice, gap.shape))]
        valid = (first < second) if is_symmetric else (first != second)
        for last in third:
            valid = valid & (second < last)
        possible += int(valid.sum())
        gap[~valid] = -1
        most = min(MOST_TESTED[arity], gap.size - 1)
        for place in np.argpartition(-gap, most, axis=None)[:most]:
            if gap.flat[place] >= 0:
                rows = tuple(start + int(row) for row in np.unravel_index(place, gap.shape))
                found.append((-float(gap.flat[place]), rows))
    return possible, [
        rows for _, rows in sorted(found)[: MOST_TESTED[arity] + count // QUANTITIES_PER_EXTRA_TEST]
    ]


def _screening_gaps(statistic: Statistic, thinned: list[Array]) -> Array:
    """The absolute difference between the sides in the mean of every product, with an axis per
    factor.

    Each factor is divided by a multiple of its sd, so that the products can be ranked.
    """
    factor_values = {factor: _factor(factor, thinned) for factor in statistic.factors}
    means = []
    for side in range(2):
        *leading, last = (factor_values[factor][side] for factor in statistic.factors)
        if len(leading) == 1:
            sums = leading[0] @ last.T
        else:
            sums = np.zeros((len(last),) * 3, last.dtype)
            for row, x in enumerate(leading[0]):
                sums[row, row:, row:] = (x * leading[1][row:]) @ last[row:].T
        means.append(sums / last.shape[-1])
    gap = np.abs(means[0] - means[1])
    for axis, factor in enumerate(statistic.factors):
        variance = sum(np.einsum("ij,ij->i", x, x) / x.shape[-1] for x in factor_values[factor])
        gap /= np.sqrt(variance + VARIANCE_FLOOR).reshape(-1, *(1,) * (gap.ndim - 1 - axis))
    return np.asarray(gap)


def _tested(
    design: Design,
    products: Sequence[Product],
    factor_values: FactorValues,
    rounding_se: dict[str, float],
) -> Iterator[Test]:
    """Test these products on all the draws."""
    statistics, subjects = zip(*products, strict=True)
    a, b = (np.empty((len(products), total)) for total in design.totals)
    for row, (statistic, subject) in enumerate(products):
        for out, *factors in zip(
            (a, b), *map(factor_values, statistic.factors, subject), strict=True
        ):
            out[row] = reduce(np.multiply, factors)
    added_se = np.array([sum(rounding_se[name] for name in subject) for subject in subjects])
    for row, test in enumerate(tests_of(statistics, subjects, design.contrast(a, b, added_se))):
        # A scatter plot cannot show three quantities, so keep their product to plot instead.
        if len(test.quantities) > 2 and abs(test.z) > NOTABLE_Z:
            values = a[row].copy(), b[row].copy()
            product = Combination(test.subject, test.quantities, values, design.lengths)
            test = replace(test, combination=product)
        yield test
