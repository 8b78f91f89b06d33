"""How many draws a tolerance needs. Only ESS decides, so extending a chain spends no alpha."""

import math

import numpy as np

from samplercheck.checks.estimators.array_operations import LARGEST, chunks, is_constant
from samplercheck.checks.estimators.mcse import average, detectable
from samplercheck.checks.estimators.summary import SHORTEST_CHAIN
from samplercheck.checks.two_sample.standardise import Scale
from samplercheck.checks.two_sample.statistics import STATISTICS
from samplercheck.draws import Draws

TYPICAL_DF = 60  # of the error of a difference, on the cautious side


def needed_ess(alpha: float, quantities: int, tolerance: float, share: float) -> float:
    """The ESS at which one side takes `share` of the error variance that the tolerance allows."""
    errors = float(detectable(alpha * STATISTICS["mean"].share / quantities, TYPICAL_DF))
    return (errors / tolerance) ** 2 / share


def least_ess(draws: Draws) -> float:
    """The ESS of the slowest winsorised mean: what limits the resolution."""
    if min(draws.lengths) < SHORTEST_CHAIN:
        return float(draws.total)
    draws = draws.flattened()
    least = math.inf
    for chunk in chunks(list(draws.variables), draws.total):
        x = draws.rows(chunk)
        x = x[(np.abs(x) < LARGEST).all(axis=-1)]
        x = x[~is_constant(x)]
        if len(x):
            time = average(
                Scale.of(np.sort(x)).standardise(x), draws.lengths, len(draws.variables)
            ).time
            least = min(least, draws.total / float(time.max()))
    return least


def round_up(count: float) -> int:
    """Up to two significant digits: advice should not look more exact than it is."""
    step = 10 ** max(0, int(math.log10(max(count, 1))) - 1)
    return int(math.ceil(count / step) * step)
