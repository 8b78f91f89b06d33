"""Detect rare draws far beyond the other side's range, which the winsorised tests cannot see."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc

from samplercheck.checks.estimators.array_operations import median, quantiles
from samplercheck.draws import Array

# A Pareto tail is fitted to the top 1% of the draws, or to the top 20 if that is more. A larger
# share would reach into the body of the distribution, and fewer draws give too noisy a fit.
TAIL_SHARE = 0.01
FEWEST_TAIL_DRAWS = 20
FEWEST_EFFECTIVE_TAIL_DRAWS = 2.0  # with fewer, the predicted tail would hardly decay at all
# About the Pareto index that a normal sample shows. A lower estimate is raised to this, so that a
# tail that looks short by chance does not cause a false alarm.
LIGHTEST_TAIL = 0.12
# A draw must leave the other side's range by this share of that side's central 99% interval, so
# that an underflow to 0 does not count.
NEGLIGIBLE = 1e-9
CENTRAL_LEVELS = (0.005, 0.995)


def tail_probability(distance: Array, beyond: Array, time: float) -> Array:
    """A conservative probability that a draw lies at least `beyond` above the median.

    `distance` is one quantity's draws less their median, and `time` is their autocorrelation time.
    The result has the shape of `beyond`, and is 1 for values that are not in the tail.

    A Pareto tail is fitted by Hill's (1975) estimator. The probability is averaged over a gamma
    distribution for the tail's exponent, to allow for the error of that fit.
    """
    above = distance.compress(distance > 0)
    if len(above) < 2:
        return np.ones(beyond.shape)
    count = min(len(above) - 1, max(FEWEST_TAIL_DRAWS, int(TAIL_SHARE * len(distance))))
    top = np.partition(above, -count - 1)[-count - 1 :]
    threshold = top[0]
    index = max(float(np.mean(np.log(top[1:]) - np.log(threshold))), LIGHTEST_TAIL)
    effective = max(count / max(time, 1.0), FEWEST_EFFECTIVE_TAIL_DRAWS)
    excess = np.log(np.maximum(beyond, threshold)) - np.log(threshold)
    chance = np.mean(distance >= threshold) * (1 + excess / (effective * index)) ** -effective
    return np.where(beyond > threshold, chance, 1.0)


@dataclass(frozen=True)
class Excursions:
    count: int
    position: int  # the index of the farthest draw
    chance: float  # a p-value, under the hypothesis that both sides have one distribution


def excursions(x: Array, other: Array, other_time: float) -> Excursions | None:
    """The excursions of one quantity's draws `x` outside the range of `other`, or None if it has
    none.

    Each tail gets two p-values, and the tail with the smallest is returned. One asks whether the
    peaks are too far out: under a tail fitted to `other`, the number beyond each peak is Poisson.
    The other asks whether they are too many: it is the chance that the most extreme draws of both
    sides all come from `x`. `other_time` is the autocorrelation time of `other`.
    """
    found, margin = [], NEGLIGIBLE * np.ptp(quantiles(np.sort(other[::16]), CENTRAL_LEVELS))
    for sign in (1, -1):
        signed, reference = sign * x, sign * other
        outside = np.flatnonzero(signed > reference.max() + margin)
        if not len(outside):
            continue
        middle = median(reference)
        # An excursion ends when the chain returns to the median.
        returns = np.searchsorted(np.flatnonzero(signed <= middle), outside, side="right")
        starts = np.flatnonzero(np.diff(returns, prepend=-1))
        peaks = np.sort(np.maximum.reduceat(signed[outside], starts))[::-1]

        expected = len(x) * tail_probability(reference - middle, peaks - middle, other_time)
        too_far = gammainc(np.arange(1, len(peaks) + 1), expected).min() * len(peaks)
        too_many = (len(x) / (len(x) + len(other) / max(other_time, 1.0))) ** len(peaks)
        chance = 4 * float(min(too_far, too_many))  # Bonferroni: two tests in each of two tails
        found.append(Excursions(len(peaks), int(signed.argmax()), chance))
    return min(found, key=lambda tail: tail.chance, default=None)
