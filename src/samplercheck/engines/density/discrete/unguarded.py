"""Densities that do not say where their integers end, and so seem to allow what the model does not.

A formula for spins of -1 and 1 also gives a number for a spin of 7. An index that is too small
counts from the end in Python, and leaves elements out in R.
"""

import math

import numpy as np

from samplercheck.draws import Array
from samplercheck.engines.density.discrete.support import DISTANT, Support, with_values
from samplercheck.engines.density.flatten import FlatDensity
from samplercheck.errors import CannotCope

CURE = "Have it return -inf for every value that the model does not allow"


def within_the_model(support: Support) -> tuple[Support, list[str]]:
    """The support without the values that only index from the end, and the elements that had some.

    Raises CannotCope where the density does not show which values the model allows.
    """
    flat, floors = support.flat, support.floors.copy()
    for at, values in support.levels.items():
        drawn, extremes = flat.pilot[:, at], support.extremes(at)
        _require_finite_sum(flat, extremes, at)
        beyond = extremes + np.outer([-1, 1], np.eye(flat.size)[at])
        ends = [flat.density.outcome(flat.variables(point[None])) for point in beyond]
        if all(isinstance(end, IndexError) for end in ends):
            floors[at] = values[len(values) // 2]
            # Draws of 0 and 1 may be meant as a mask, which as integers picks other elements.
            may_be_mask = len(values) > 4 and drawn.min() >= 0 and drawn.max() <= 1
            if len(values) % 2 or drawn.min() < floors[at] or may_be_mask:
                raise _unknown(support, at, values)
        elif flat.density.counts_from_one and values[0] < 1 <= drawn.min() and ends[1] != -math.inf:
            raise _unknown(support, at, values)
    return support.above(floors), list(np.compress(floors > -np.inf, flat.names))


def _unknown(support: Support, at: int, values: Array) -> CannotCope:
    return support.flat.cannot_sample(
        f"it gives a number for {support.flat.names[at]} from {values[0]:.0f} to {values[-1]:.0f}, "
        f"but seems to use that as an index, so the values that it means are not known. {CURE}"
    )


def _require_finite_sum(flat: FlatDensity, points: Array, at: int) -> None:
    """The terms of a finite sum fall faster than 1 / k. Those of the points that lie furthest out
    in this coordinate are compared with points halfway there."""
    for point in points[np.abs(points[:, at]) >= DISTANT.max()]:
        there, halfway = flat.log_densities(with_values(point, at, point[at] // np.array([1, 2])))
        if there >= halfway - math.log(2):
            raise flat.cannot_sample(
                f"it has no finite sum over {flat.names[at]}, and gives a number even for "
                f"{point[at]:,.0f}. {CURE}"
            )
