"""The statistics of calibration: ranks and their band, and Gandy and Scott's stopping rule."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.special import bdtr, ndtr, ndtri

from samplercheck.checks.estimators.mcse import POWER
from samplercheck.draws import Array

RANKED_DRAWS = 31  # of each fit, so that the true value has one of 32 ranks
STAGES, GROWTH = 7, 4  # Gandy and Scott's recommended k and Delta


def rank_among(truth: Array, draws: Array, rng: Generator) -> Array:
    """For each fit, how many of its draws lie below the truth. Ties are broken at random."""
    below, tied = (draws < truth[:, None]).sum(axis=1), (draws == truth[:, None]).sum(axis=1)
    return np.asarray(below + rng.integers(0, tied + 1))


def rank_band(fits: int, quantities: int, alpha: float) -> Array:
    """For each rank, the least and the most fits that may lie at or below it.

    Each count is binomial. By Bonferroni's inequality, uniform ranks leave the band at any rank
    of any quantity with probability at most alpha.
    """
    tail = alpha / (2 * RANKED_DRAWS * quantities)
    shares = np.arange(1, RANKED_DRAWS + 1) / (RANKED_DRAWS + 1)
    least = (bdtr(np.arange(fits + 1), fits, shares[:, None]) <= tail).sum(axis=1)
    return np.vstack([np.column_stack([least, fits - least[::-1]]), [fits, fits]])


def _reach(quantities: int, alpha: float) -> float:
    """The gap in the ranks' ECDF, at its middle, that one fit's worth of noise could hide."""
    return float(ndtri(POWER) - ndtri(alpha / (2 * RANKED_DRAWS * quantities))) / 2


def fits_needed(quantities: int, alpha: float, tolerance: float) -> int:
    """A posterior shifted by d sd moves the middle of that ECDF by about Phi(d) - 1/2."""
    return math.ceil((_reach(quantities, alpha) / (float(ndtr(tolerance)) - 0.5)) ** 2)


def resolution_of(fits: int, quantities: int, alpha: float) -> float:
    return float(ndtri(min(1.0, 0.5 + _reach(quantities, alpha) / math.sqrt(max(fits, 1)))))


def sequential_test(
    p_value: Callable[[int, int], float], size: int, alpha: float
) -> tuple[bool, int]:
    """Whether Gandy and Scott's (2020) rule rejects, and how many simulations it used.

    `p_value(stage, size)` must use fresh simulations. A middling p-value earns another, larger
    look, and the chance of a false rejection over all looks is at most alpha.
    """
    level, used = alpha / STAGES, 0
    onward = level ** (1 / STAGES)
    for stage in range(STAGES):
        count = size * (GROWTH if stage else 1)
        p, used = p_value(stage, count), used + count
        if p <= level or p > onward + level:
            return p <= level, used
        level /= onward
    return False, used
