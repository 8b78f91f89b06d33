"""The tests of dependence: products of two or three quantities.

A rough look picks the products that differ most. Choosing by the data is safe because alpha is
divided among *all* of them, tested or not.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from itertools import combinations, permutations

import numpy as np

from samplercheck.checks.estimators.array_operations import chunks
from samplercheck.checks.two_sample.design import Design
from samplercheck.checks.two_sample.marginal import NOTABLE_Z
from samplercheck.checks.two_sample.records import Combination, Test, tests_of
from samplercheck.checks.two_sample.statistics import OF_PRODUCTS, Factor, Statistic
from samplercheck.draws import Array

# By the number of factors. Products are sought within runs of this many quantities, which keeps
# the cost linear, and this many of each kind are tested.
NEIGHBOURS = {2: 1000, 3: 40}
MOST_TESTED = {2: 24, 3: 8}
ROUGH_DRAWS = 4000
ROWS_AT_ONCE = 8

Standardised = Callable[[Sequence[str]], tuple[Array, Array]]
Made = Callable[[Factor, str], list[Array]]  # a factor of one quantity, on each side
Product = tuple[Statistic, tuple[str, ...]]


def test_products(
    design: Design, names: Sequence[str], standardised: Standardised, slack: dict[str, float]
) -> tuple[list[Test], Counter[str]]:
    """The tests, and by statistic how many there could have been."""
    chosen: list[Product] = []
    possible: Counter[str] = Counter()
    for start in range(0, len(names), NEIGHBOURS[2]):
        run = names[start : start + NEIGHBOURS[2]]
        rough = _thinned(run, standardised)
        for statistic in OF_PRODUCTS:
            count, picked = _most_different(statistic, rough)
            possible[statistic.name] += count
            chosen += [(statistic, tuple(run[row] for row in rows)) for rows in picked]
    chosen.sort(key=lambda product: sorted(product[1]))

    @lru_cache(ROWS_AT_ONCE)
    def made(factor: Factor, name: str) -> list[Array]:
        return _factor(factor, standardised([name]))

    tests = [
        test
        for chunk in chunks(chosen, sum(design.totals) // 2)
        for test in _tested(design, chunk, made, slack)
    ]
    return tests, possible


def _thinned(names: Sequence[str], standardised: Standardised) -> list[Array]:
    parts = [
        [x[:, :: -(-x.shape[-1] // ROUGH_DRAWS)].astype(np.float32) for x in standardised(some)]
        for some in (names[at : at + ROWS_AT_ONCE] for at in range(0, len(names), ROWS_AT_ONCE))
    ]
    return [np.concatenate(side) for side in zip(*parts, strict=True)]


def _factor(factor: Factor, sides: Sequence[Array]) -> list[Array]:
    """Centred on both sides pooled, so that a product shows dependence, and not a margin."""
    if factor is np.positive:
        return list(sides)
    values = [factor(z) for z in sides]
    centre = sum(x.sum(axis=-1, keepdims=True) for x in values) / sum(z.shape[-1] for z in sides)
    for x in values:
        x -= centre
    return values


def _most_different(statistic: Statistic, rough: list[Array]) -> tuple[int, list[tuple[int, ...]]]:
    count, arity = len(rough[0]), len(statistic.factors)
    is_symmetric = len(set(statistic.factors)) == 1
    if (possible := (math.comb if is_symmetric else math.perm)(count, arity)) <= MOST_TESTED[arity]:
        return possible, list((combinations if is_symmetric else permutations)(range(count), arity))
    possible, found = 0, []
    for start in range(0, count, NEIGHBOURS[arity]):
        gap = _rough_gaps(statistic, [z[start : start + NEIGHBOURS[arity]] for z in rough])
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
    return possible, [rows for _, rows in sorted(found)[: MOST_TESTED[arity] + count // 100]]


def _rough_gaps(statistic: Statistic, rough: list[Array]) -> Array:
    """The difference in the mean of every product, with each factor scaled to unit variance."""
    made = {factor: _factor(factor, rough) for factor in statistic.factors}
    means = []
    for side in range(2):
        *leading, last = (made[factor][side] for factor in statistic.factors)
        if len(leading) == 1:
            sums = leading[0] @ last.T
        else:
            sums = np.zeros((len(last),) * 3, last.dtype)
            for row, x in enumerate(leading[0]):
                sums[row, row:, row:] = (x * leading[1][row:]) @ last[row:].T
        means.append(sums / last.shape[-1])
    gap = np.abs(means[0] - means[1])
    for axis, factor in enumerate(statistic.factors):
        variance = sum(np.einsum("ij,ij->i", x, x) / x.shape[-1] for x in made[factor])
        gap /= np.sqrt(variance + 1e-6).reshape(-1, *(1,) * (gap.ndim - 1 - axis))
    return np.asarray(gap)


def _tested(
    design: Design, products: Sequence[Product], made: Made, slack: dict[str, float]
) -> Iterator[Test]:
    statistics, subjects = zip(*products, strict=True)
    a, b = (np.empty((len(products), total)) for total in design.totals)
    for row, (statistic, subject) in enumerate(products):
        for out, *factors in zip((a, b), *map(made, statistic.factors, subject), strict=True):
            out[row] = reduce(np.multiply, factors)
    doubt = np.array([sum(slack[name] for name in subject) for subject in subjects])
    for row, test in enumerate(tests_of(statistics, subjects, design.contrast(a, b, doubt))):
        if len(test.quantities) > 2 and abs(test.z) > NOTABLE_Z:  # no scatter plot shows three
            values = a[row].copy(), b[row].copy()
            product = Combination(test.subject, test.quantities, values, design.lengths)
            test = replace(test, combination=product)
        yield test
