"""The true conditional along a line, for a plot and for the size of a fault."""

import numpy as np

from samplercheck.draws import Array
from samplercheck.exactness.replay.kernel import Kernel

DEPTH = 7.0  # of log density: the line ends where the density is a thousandth of its peak


def line_through(kernel: Kernel, start: Array, direction: Array, count: int) -> Array:
    """Evenly spaced points that span the conditional's mass. The range widens until it holds that
    mass, and narrows until the mass fills it."""
    low, high = -1.0, 1.0
    for _ in range(40):
        grid = np.linspace(low, high, 11)
        logs = np.array([kernel.log_p(start + step * direction) for step in grid])
        first, last = np.flatnonzero(logs >= logs.max() - DEPTH)[[0, -1]]
        if first == 0 or last == 10:
            width = 1.5 * (high - low)
            low, high = low - width * (first == 0), high + width * (last == 10)
        else:
            low, high = grid[first - 1], grid[last + 1]
            if last - first >= 5:
                break
    points = start + np.linspace(low, high, count)[:, None] * direction
    return np.array([point for point in points if kernel.log_p(point) > -np.inf])
