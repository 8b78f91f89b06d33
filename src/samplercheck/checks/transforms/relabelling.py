"""Putting a mixture's components in order in every draw, so that their labels do not matter."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from samplercheck.checks.rounding.precision import is_whole
from samplercheck.draws import Array, Draws
from samplercheck.errors import InputError, listed, unknown
from samplercheck.findings import GATES

LABELS = "holds labels, which lose their meaning when the components are sorted"
FEWEST_RELABELLED = 200  # draws on each side of a divide, to tell that labels do not follow it
FOLLOWING = 0.1  # the change in a label's probability that shows that it does


def order_of(key: Array) -> Array:
    """Shape (draw, component). Components that are vectors go by their first element.

    Ties, as in a rounded file, are broken at random. Left as they came, they would keep the labels.
    """
    first = key.reshape(len(key), key.shape[1], -1)[..., 0]
    return np.asarray(np.lexsort([np.random.default_rng(0).random(first.shape), first], axis=1))


def carried(values: Array, order: Array, is_key: bool = False) -> Array:
    """Reorder each axis that is as long as there are components, so both of a transition matrix.

    The key's other axes are never components, and nor are those of a stack of covariances.
    """
    axes = [axis for axis in range(1, values.ndim) if values.shape[axis] == order.shape[1]]
    is_stack = values.ndim == 4 and axes == [1, 2, 3] and np.allclose(values, values.swapaxes(2, 3))
    for axis in axes[:1] if is_key or is_stack else axes:
        others = tuple(other for other in range(1, values.ndim) if other != axis)
        values = np.take_along_axis(values, np.expand_dims(order, others), axis)
    return values


def spelled(names: Iterable[str], variables: Mapping[str, object]) -> list[str]:
    folded = {name.casefold(): name for name in variables}
    return [name if name in variables else folded.get(name.casefold(), name) for name in names]


def relabelled(draws: Draws, sort: Sequence[str], *, required: bool = True) -> Draws:
    """Order the components by the first of `sort`, and carry the others along.

    Unless `required`, only that first variable must be there.
    """
    if not sort:
        return draws
    key, *others = names = spelled(sort, draws.variables)
    for name in names if required else [key]:
        if name not in draws.variables:
            raise InputError(
                f"{draws.source}: cannot sort: {unknown('variable', name, draws.variables)}"
            )
    if draws.exact or draws.joint is not None:
        raise InputError("cannot sort the components of distributions; give draws as the baseline")
    if draws.variables[key].ndim < 2:
        raise InputError(f"{draws.source}: cannot sort by {key}, which has only one component")
    order = order_of(draws.variables[key])
    count, variables, ignored = order.shape[1], {}, {}
    for name, values in draws.variables.items():
        if name in names and count in values.shape[1:]:
            variables[name] = carried(values, order, is_key=name == key)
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
        findings=(*draws.findings, *notes),
    )


def _are_labels(values: Array, order: Array) -> bool:
    """Whole numbers from 0 or 1 to the number of components, which the sort may have changed.

    A binary prediction looks the same, but does not follow the order of the components.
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
        > FOLLOWING
        for label in range(count + 1)
    )
