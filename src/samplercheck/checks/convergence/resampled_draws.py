"""Detect draws whose copies are scattered through the sample, as after importance resampling.

Such draws have no autocorrelation, so the usual ESS is too high. Once each draw's copies are made
adjacent, they resemble Metropolis rejections, which the usual ESS allows for. A *visit* is a run of
equal successive values.
"""

from collections.abc import Sequence

import numpy as np

from samplercheck.checks.estimators.array_operations import subset_to_search
from samplercheck.checks.rounding.precision import DOUBLE, digits_of, is_whole, probes
from samplercheck.draws import Array, Draws

# At least this share of the visits must be to a value seen before. Fewer hardly change the errors.
SCATTERED_SHARE = 0.05
FEWEST_VALUES = 10  # values that must recur, so that a few point masses do not count as resampling
# Values are taken to be on a grid if the median |log ratio| of adjacent gaps between them is below
# this. It is 0 on a full grid, and about 1.1 for continuous draws.
SMOOTH_GAPS = 0.3
# Values must coincide this many times as often within the side as with another side. Those of a
# discrete distribution coincide equally often.
CHANCE_MARGIN = 3
# A sparsely filled grid shows as more than GRID_SHARE of the gaps being within a factor SAME_GAP of
# the smallest. Continuous draws seldom have two such gaps.
GRID_SHARE, SAME_GAP = 0.02, 1.01
SAME_VALUE = 1e-6  # in median gaps: continuous draws seldom come this close by chance


def copies_together(draws: Draws, others: Sequence[Draws]) -> Array | None:
    """A permutation of the draws that makes copies adjacent; None if they are not scattered."""
    revisited = {
        name: _revisited_values(draws.variables[name], [o.variables.get(name) for o in others])
        for name in subset_to_search(list(draws.variables))
    }
    name = max(revisited, key=revisited.__getitem__)
    if not revisited[name]:
        return None
    _, copy_of = np.unique(draws.variables[name], return_inverse=True)
    # All copies move to the position of one of them, chosen at random. That keeps any order that
    # the chain had. Choosing the first would bring the most repeated draws to the front.
    shuffled = np.random.default_rng(0).permutation(len(copy_of))
    _, first = np.unique(copy_of[shuffled], return_index=True)
    return np.argsort(shuffled[first][copy_of], kind="stable")


def _changes(x: Array) -> Array:
    """For each draw, whether it begins a visit."""
    return np.concatenate([[True], x[1:] != x[:-1]])


def _revisited_values(x: Array, others: Sequence[Array | None]) -> int:
    """How many values of one quantity get more than one visit; 0 unless that suggests resampling.

    Discrete and rounded quantities also repeat values. They are recognised by being whole numbers,
    by lying on a grid, or by sharing their values with the `others`, which are the other sides'
    draws of the quantity.
    """
    arrives = _changes(x)
    if np.count_nonzero(_changes(np.sort(x))) > (1 - SCATTERED_SHARE) * np.count_nonzero(arrives):
        return 0
    visits = x[arrives]
    values, counts = np.unique(visits, return_counts=True)
    repeated = int(np.count_nonzero(counts > 1))
    # One point mass, as in a spike-and-slab prior, is visited often without any resampling.
    rest = len(visits) - counts.max()
    if len(values) - 1 > (1 - SCATTERED_SHARE) * rest:
        return 0
    if repeated < FEWEST_VALUES or not np.isfinite(values).all() or is_whole(values):
        return 0
    gaps = np.diff(values.astype(float))
    if np.median(np.abs(np.diff(np.log(gaps)))) < SMOOTH_GAPS:
        return 0
    # The probability that two visits, chosen at random, have the same value.
    within = (counts / len(visits)) @ ((counts - 1) / len(visits))
    # On a grid, the least gap is the step, and another side's draws round onto the same values.
    step = gaps.min() if np.mean(gaps < SAME_GAP * gaps.min()) > GRID_SHARE else 0.0
    tolerance = np.maximum(step, _last_digit(values)) / 2
    tolerance += SAME_VALUE * float(np.median(gaps)) + DOUBLE * np.abs(values)
    for other in others:
        if other is not None:
            ordered = np.sort(other)
            hits = np.searchsorted(ordered, values + tolerance, "right") - np.searchsorted(
                ordered, values - tolerance
            )
            if within < CHANCE_MARGIN * (counts / len(visits)) @ (hits / len(ordered)):
                return 0
    return repeated


def _last_digit(values: Array) -> Array:
    """For each value, the unit of its last digit, if all were saved to the same significant digits.

    Such values lie on no single grid, since the step changes at each power of ten.
    """
    digits = max(map(digits_of, probes(values)))
    with np.errstate(divide="ignore"):  # 0 has no digits, and gets a unit of 0
        return np.asarray(10.0 ** (np.floor(np.log10(np.abs(values.astype(float)))) + 1 - digits))
