"""Points that span the true conditional along a line, for plotting it and measuring a fault."""

import numpy as np

from samplercheck.draws import Array
from samplercheck.exactness.replay.kernel import Kernel

DEPTH = 7.0  # in log density: the line ends where the density is about a thousandth of its peak
GRID = 11  # points at which the density is evaluated in each round of the search
GROWTH = 1.5  # a range that cuts off mass is extended by this multiple of its width
MOST_ROUNDS = 40


def line_through(kernel: Kernel, start: Array, direction: Array, count: int) -> Array:
    """Evenly spaced points on the line `start + t * direction`, covering the density's mass there.

    The range of t is widened until it contains that mass, and narrowed until the mass fills about
    half of it or more. Returns shape (point, coordinate): `count` points, less any at which the
    density is 0.
    """
    low, high = -1.0, 1.0
    for _ in range(MOST_ROUNDS):
        grid = np.linspace(low, high, GRID)
        logs = np.array([kernel.log_p(start + step * direction) for step in grid])
        first, last = np.flatnonzero(logs >= logs.max() - DEPTH)[[0, -1]]
        if first == 0 or last == GRID - 1:
            width = GROWTH * (high - low)
            low, high = low - width * (first == 0), high + width * (last == GRID - 1)
        else:
            low, high = grid[first - 1], grid[last + 1]
            if last - first >= GRID // 2:
                break
    points = start + np.linspace(low, high, count)[:, None] * direction
    return np.array([point for point in points if kernel.log_p(point) > -np.inf])
