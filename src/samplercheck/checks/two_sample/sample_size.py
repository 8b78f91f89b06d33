"""How many draws are needed to reach a tolerance.

This depends on the ESS and not on the observed differences, so extending a chain on this advice is
not optional stopping.
"""

import math
from collections.abc import Sequence

import numpy as np

from samplercheck.checks.estimators.array_operations import LARGEST, chunks, is_constant
from samplercheck.checks.estimators.mcse import average, detectable
from samplercheck.checks.estimators.summary import SHORTEST_CHAIN
from samplercheck.checks.threads import in_threads
from samplercheck.checks.two_sample.standardise import Scale
from samplercheck.checks.two_sample.statistics import MEAN
from samplercheck.draws import Draws

TYPICAL_DF = 60  # assumed for a standard error; lower than most, so as not to ask for too few draws


def needed_ess(alpha: float, quantities: int, tolerance: float, share: float) -> float:
    """The ESS that one side needs for the tests of the mean to detect a shift of `tolerance` sd.

    `alpha` is that of one pair of sides, and `quantities` is how many are compared. `share` is this
    side's share of the squared standard error: 1/2 for equal sides, or 1 against an exact baseline.
    """
    errors = float(detectable(alpha * MEAN.share / quantities, TYPICAL_DF))
    return (errors / tolerance) ** 2 / share


def least_ess(draws: Draws) -> float:
    """The smallest ESS of any quantity's winsorised mean, which limits the resolution.

    It is infinite if no quantity varies, and is the number of draws if a chain is too short to
    estimate it.
    """
    if min(draws.lengths) < SHORTEST_CHAIN:
        return float(draws.total)
    draws = draws.flattened()

    def of_chunk(chunk: Sequence[str]) -> float:
        x = draws.rows(chunk)
        x = x[(np.abs(x) < LARGEST).all(axis=-1)]
        x = x[~is_constant(x)]
        if not len(x):
            return math.inf
        z = Scale.of(np.sort(x)).standardise(x)
        return draws.total / float(average(z, draws.lengths, len(draws.variables)).time.max())

    return min([math.inf, *in_threads(of_chunk, chunks(list(draws.variables), draws.total))])


def round_up(count: float) -> int:
    """Round up to two significant digits, so that advice does not look more exact than it is."""
    step = 10 ** max(0, int(math.log10(max(count, 1))) - 1)
    return int(math.ceil(count / step) * step)
