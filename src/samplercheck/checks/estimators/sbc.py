"""The statistics of `calibrate`.

These are the ranks of simulation-based calibration (Talts et al. 2018), a simultaneous band for
their ECDF, and the sequential test of Gandy and Scott (2020).
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.special import bdtr, ndtr, ndtri

from samplercheck.checks.estimators.mcse import POWER
from samplercheck.draws import Array

RANKED_DRAWS = 31  # draws kept from each fit, so that the true value has one of 32 ranks
STAGES, GROWTH = 7, 4  # Gandy and Scott's recommended k and Delta


def rank_among(truth: Array, draws: Array, rng: Generator) -> Array:
    """For each fit, how many of its draws lie below the true value. Ties are broken at random.

    `truth` has shape (fit,), as has the result, and `draws` has shape (fit, draw).
    """
    below, tied = (draws < truth[:, None]).sum(axis=1), (draws == truth[:, None]).sum(axis=1)
    return np.asarray(below + rng.integers(0, tied + 1))


def rank_band(fits: int, quantities: int, alpha: float) -> Array:
    """For each rank, the fewest and the most fits that may lie at or below it, with shape (rank,
    2).

    If ranks are uniform, each count is binomial. By Bonferroni's inequality, the probability that
    any count of any quantity leaves the band is then at most alpha.
    """
    tail = alpha / (2 * RANKED_DRAWS * quantities)
    shares = np.arange(1, RANKED_DRAWS + 1) / (RANKED_DRAWS + 1)
    least = (bdtr(np.arange(fits + 1), fits, shares[:, None]) <= tail).sum(axis=1)
    return np.vstack([np.column_stack([least, fits - least[::-1]]), [fits, fits]])


def _detectable_gap(quantities: int, alpha: float) -> float:
    """The deviation of the ranks' ECDF at 1/2 that is detected with probability POWER, times
    sqrt(fits).

    It uses the normal approximation, in which the ECDF there has sd 1 / (2 sqrt(fits)).
    """
    return float(ndtri(POWER) - ndtri(alpha / (2 * RANKED_DRAWS * quantities))) / 2


def fits_needed(quantities: int, alpha: float, tolerance: float) -> int:
    """How many fits detect a posterior that is shifted by `tolerance` sd, with probability POWER.

    A shift of d sd moves the middle of the ranks' ECDF by about Phi(d) - 1/2.
    """
    return math.ceil((_detectable_gap(quantities, alpha) / (float(ndtr(tolerance)) - 0.5)) ** 2)


def resolution_of(fits: int, quantities: int, alpha: float) -> float:
    """The shift, in posterior sd, that this many fits detect: the inverse of `fits_needed`."""
    return float(
        ndtri(min(1.0, 0.5 + _detectable_gap(quantities, alpha) / math.sqrt(max(fits, 1))))
    )


def sequential_test(
    p_value: Callable[[int, int], float], size: int, alpha: float
) -> tuple[bool, int]:
    """Run Gandy and Scott's (2020) sequential test. Returns whether it rejects, and the simulations
    used.

    `p_value(stage, size)` must use fresh simulations. A small p-value rejects, a large one accepts,
    and one in between leads to another stage. Stages after the first are GROWTH times as large. The
    probability of a false rejection over all stages is at most alpha.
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
