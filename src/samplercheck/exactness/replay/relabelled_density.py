"""Extending the density of a mixture with ordered components to points in any order."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from samplercheck.checks.transforms.relabelling import (
    match_case,
    permute_components,
    sorting_permutation,
)
from samplercheck.draws import Array
from samplercheck.exactness.reasons import NotCheckable
from samplercheck.suite.log_density import Density
from samplercheck.suite.sampler import State


def up_to_relabelling(density: Density, sort: Sequence[str]) -> Density:
    """A density that, where `density` is 0, sorts the components and evaluates it again.

    The components are sorted by the variable `sort[0]`, and the others in `sort` are permuted with
    it. The new density raises NotCheckable if a variable outside `sort` might need permuting too.
    """
    key, *_ = names = match_case(sort, density.shapes)
    if not density.shapes.get(key):
        return density

    def evaluate(point: State) -> float:
        if (value := density.evaluate(point)) > -math.inf:
            return value
        order = sorting_permutation(np.asarray(point[key])[None])
        if np.all(np.diff(order) > 0):
            return value
        for name in sorted(point.keys() - set(names)):
            if _may_depend_on_order(np.asarray(point[name]), order.size):
                raise NotCheckable(
                    f"the components are out of order, and `sort` does not carry {name}"
                )
        moved = {
            name: permute_components(np.asarray(point[name])[None], order, is_key=name == key)[0]
            for name in point.keys() & set(names)
        }
        return density.evaluate(point | moved)

    return replace(density, evaluate=evaluate)


def _may_depend_on_order(value: Array, components: int) -> bool:
    """Whether `value` could hold an entry for each component, one of two weights, or labels."""
    is_weight = components == 2 and value.ndim == 0 and 0 < value < 1
    return bool(components in value.shape or is_weight or np.all(value % 1 == 0))
