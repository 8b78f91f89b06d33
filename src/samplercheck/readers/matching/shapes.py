"""The same variable in two shapes: with a spare axis of length 1, or as a flattened matrix."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from samplercheck.draws import Array, Draws, Shape, element_name
from samplercheck.errors import Undecided
from samplercheck.findings import GATES
from samplercheck.readers.raw.notes import with_matches
from samplercheck.result import Result

ORDERS = ("rows", "columns")
SYMMETRIC = 1e-6  # relative; an inverse is symmetric only to rounding error


def reshaped(draws: Draws, known: Mapping[str, Shape]) -> Draws:
    for name, own in draws.shapes.items():
        shape = known.get(name, own)
        if shape == own or math.prod(shape) != math.prod(own):
            continue
        long_axes = [[n for n in s if n != 1] for s in (own, shape)]
        if long_axes[0] == long_axes[1]:  # R has no scalars, and MATLAB no vectors
            draws = _with(draws, name, draws.variables[name].reshape(-1, *shape))
        elif len(long_axes[0]) == 1:
            draws = _folded(draws, name, shape)
    return draws


def _with(draws: Draws, name: str, values: Array) -> Draws:
    return replace(draws, variables={**draws.variables, name: values})


def _folded(draws: Draws, name: str, shape: Shape) -> Draws:
    """A flat vector as a matrix, in the order of its language. A symmetric one needs no order."""
    flat = draws.variables[name].reshape(draws.total, -1)
    places = [np.arange(flat.shape[1]).reshape(shape, order=order) for order in ("C", "F")]
    rows, columns = (flat[:, place] for place in places)
    match = f"the flat {name} as {' x '.join(map(str, shape))}"
    if np.allclose(rows, columns, SYMMETRIC, 0, equal_nan=True):
        return with_matches(_with(draws, name, rows), f"{match}, symmetric")
    if not draws.order:
        raise Undecided(
            f"{name} has shape {flat.shape[1:]} in {draws.source}, but {shape} on the other side, "
            f"and may have been flattened by rows or by columns. "
            f"{GATES['flattened'].cure}"
        )
    moved = [element_name(name, index) for index in np.argwhere(places[0] != places[1]).tolist()]
    folded = _with(draws, name, rows if draws.order == "rows" else columns)
    return with_matches(
        replace(folded, order_dependent=(*draws.order_dependent, *moved)),
        f"{match}, by {draws.order}",
    )


def doubting_the_order(result: Result, folded: set[str]) -> Result:
    """A language's usual order is no proof, so a difference that hangs on it alone is in doubt."""
    differences = [d for comparison in result.comparisons for d in comparison.differences]
    if result.verdict != "disagree" or not differences:
        return result
    if any(folded.isdisjoint(d.members or (d.quantity,)) for d in differences):
        return result
    doubt = GATES["flattened"].finding(
        f"{result.headline} But that hangs on the order in which a matrix was flattened."
    )
    return replace(
        result,
        verdict=doubt.verdict,
        headline=doubt.message,
        next_step=doubt.cure,
        findings=(doubt, *result.findings),
    )
