"""Undo label switching, by sorting a mixture's components in every draw.

The *key* is the variable whose values set the order. Other variables are permuted with it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from samplercheck.checks.rounding.precision import is_whole
from samplercheck.draws import Array, Draws
from samplercheck.errors import InputError, listed, unknown
from samplercheck.findings import GATES

LABELS = "holds labels, which lose their meaning when the components are sorted"
# An integer variable holds component labels if the probability of one of its values changes by more
# than LABEL_CHANGE with the order of the components. Each of the two groups of draws that are
# compared needs FEWEST_RELABELLED draws, or chance alone would often give that change.
FEWEST_RELABELLED = 200
LABEL_CHANGE = 0.1


def sorting_permutation(key: Array) -> Array:
    """The permutation that sorts the components in each draw, with shape (draw, component).

    `key` has shape (draw, component, ...). Components that are arrays are sorted by their first
    element. Ties, as in a rounded file, are broken at random, since a stable sort would preserve
    the original labels.
    """
    first = key.reshape(len(key), key.shape[1], -1)[..., 0]
    return np.asarray(np.lexsort([np.random.default_rng(0).random(first.shape), first], axis=1))


def permute_components(values: Array, order: Array, is_key: bool = False) -> Array:
    """Permute the components of `values`, of shape (draw, ...), by a `sorting_permutation`.

    Every axis with one entry for each component is permuted, so both axes of a transition matrix
    are. For the key, and for a stack of symmetric matrices, only the first such axis is.
    """
    axes = [axis for axis in range(1, values.ndim) if values.shape[axis] == order.shape[1]]
    is_stack = values.ndim == 4 and axes == [1, 2, 3] and np.allclose(values, values.swapaxes(2, 3))
    for axis in axes[:1] if is_key or is_stack else axes:
        others = tuple(other for other in range(1, values.ndim) if other != axis)
        values = np.take_along_axis(values, np.expand_dims(order, others), axis)
    return values


def match_case(names: Iterable[str], variables: Mapping[str, object]) -> list[str]:
    """The names as `variables` spells them, ignoring case. Unknown names are returned unchanged."""
    folded = {name.casefold(): name for name in variables}
    return [name if name in variables else folded.get(name.casefold(), name) for name in names]


def relabelled(draws: Draws, sort: Sequence[str], *, required: bool = True) -> Draws:
    """The draws with their components sorted by `sort[0]`, and the rest of `sort` permuted alike.

    Integer variables that hold component labels are dropped, with a note. It is an error if a
    variable in `sort` is missing; with `required=False`, only if the first is.
    """
    if not sort:
        return draws
    key, *others = names = match_case(sort, draws.variables)
    for name in names if required else [key]:
        if name not in draws.variables:
            raise InputError(
                f"{draws.source}: cannot sort: {unknown('variable', name, draws.variables)}"
            )
    if draws.exact or draws.joint is not None:
        raise InputError("cannot sort the components of distributions; give draws as the baseline")
    if draws.variables[key].ndim < 2:
        raise InputError(f"{draws.source}: cannot sort by {key}, which has only one component")
    order = sorting_permutation(draws.variables[key])
    count, variables, ignored = order.shape[1], {}, {}
    for name, values in draws.variables.items():
        if name in names and count in values.shape[1:]:
            variables[name] = permute_components(values, order, is_key=name == key)
        elif _are_labels(values, order):
            ignored[name] = LABELS
        elif name in others and not is_whole(values.reshape(-1)):
            raise InputError(
                f"{draws.source}: cannot sort {name} with {key}: its shape is {values.shape[1:]}, "
                f"and there are {count} components"
            )
        else:
            variables[name] = values
    messages = [f"The components were put in order of {key} in every draw."]
    if ignored:
        messages.append(
            f"The labels in {listed(ignored)} then mean nothing, so they were set aside."
        )
    notes = [GATES["relabelled"].finding(message, sort=",".join(sort)) for message in messages]
    return replace(
        draws,
        variables=variables,
        parameters=tuple(name for name in draws.parameters if name not in ignored),
        ignored={**draws.ignored, **ignored},
        dropped_labels=(*draws.dropped_labels, *ignored),
        findings=(*draws.findings, *notes),
    )


def _are_labels(values: Array, order: Array) -> bool:
    """Whether `values` may be component labels that the sort has made wrong.

    Labels are whole numbers that count the components from 0 or 1. A binary prediction looks the
    same, but its distribution does not depend on the order of the components. So draws with one
    particular order are compared with the rest. If either group is too small, the values are
    assumed to be labels.
    """
    count = order.shape[1]
    low, high = float(values.min()), float(values.max())
    if not (is_whole(values.reshape(-1)) and 0 <= low <= high <= count and high - low < count):
        return False
    if (order == np.arange(count)).all():
        return False
    is_usual = (order == order[len(order) // 2]).all(axis=1)
    if min(is_usual.sum(), (~is_usual).sum()) < FEWEST_RELABELLED:
        return True
    flat = values.reshape(len(values), -1)
    return any(
        np.abs(
            (flat[is_usual] == label).mean(axis=0) - (flat[~is_usual] == label).mean(axis=0)
        ).max()
        > LABEL_CHANGE
        for label in range(count + 1)
    )
