"""Rare draws far beyond the other side's range, which winsorising would hide."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from samplercheck.checks.estimators.array_operations import median, quantiles
from samplercheck.draws import Array

TAIL_SHARE = 0.01  # the top 1% of the draws fix the tail's shape
FEWEST_TAIL_DRAWS = 20
NEGLIGIBLE = 1e-9  # of the range: an underflow to 0 is no excursion
LIGHTEST_TAIL = 0.12  # the Pareto index that a normal sample shows; none is trusted to be lighter


def tail_probability(distance: Array, beyond: Array, time: float) -> Array:
    """A generous chance of a draw at least `beyond` above the median.

    `distance` holds a sample's distances above its median, and `time` its draws per effective
    draw. A Pareto tail is fitted by Hill's estimator, and averaged over the doubt in that fit.
    """
    above = distance.compress(distance > 0)
    if len(above) < 2:
        return np.ones(beyond.shape)
    count = min(len(above) - 1, max(FEWEST_TAIL_DRAWS, int(TAIL_SHARE * len(distance))))
    top = np.partition(above, -count - 1)[-count - 1 :]
    threshold = top[0]
    index = max(float(np.mean(np.log(top[1:]) - np.log(threshold))), LIGHTEST_TAIL)
    effective = max(count / max(time, 1.0), 2.0)
    excess = np.log(np.maximum(beyond, threshold)) - np.log(threshold)
    chance = np.mean(distance >= threshold) * (1 + excess / (effective * index)) ** -effective
    return np.where(beyond > threshold, chance, 1.0)


@dataclass(frozen=True)
class Excursions:
    count: int
    position: int  # of the farthest draw
    chance: float  # that the other side's distribution would produce them


def excursions(x: Array, other: Array, other_time: float) -> Excursions | None:
    """The least explicable set of separate trips that x makes outside the range of `other`."""
    found, margin = [], NEGLIGIBLE * np.ptp(quantiles(np.sort(other[::16]), [0.005, 0.995]))
    for sign in (1, -1):
        trips, reference = sign * x, sign * other
        outside = np.flatnonzero(trips > reference.max() + margin)
        if not len(outside):
            continue
        middle = median(reference)
        # A trip ends when the chain comes back to the median.
        returns = np.searchsorted(np.flatnonzero(trips <= middle), outside, side="right")
        starts = np.flatnonzero(np.diff(returns, prepend=-1))
        peaks = np.sort(np.maximum.reduceat(trips[outside], starts))[::-1]

        expected = len(x) * tail_probability(reference - middle, peaks - middle, other_time)
        too_far = gammainc(np.arange(1, len(peaks) + 1), expected).min() * len(peaks)
        too_many = (len(x) / (len(x) + len(other) / max(other_time, 1.0))) ** len(peaks)
        chance = 4 * float(min(too_far, too_many))  # the least of two measures, in two tails
        found.append(Excursions(len(peaks), int(trips.argmax()), chance))
    return min(found, key=lambda trip: trip.chance, default=None)
