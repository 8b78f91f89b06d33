"""Matching shapes that differ only by axes of length 1, or by a matrix being flattened."""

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
SYMMETRY_TOLERANCE = 1e-6  # relative; a computed inverse is symmetric only to rounding error


def reshaped(draws: Draws, known: Mapping[str, Shape]) -> Draws:
    """Give variables the shapes in `known`, by adding or dropping unit axes or by unflattening."""
    for name, own in draws.shapes.items():
        shape = known.get(name, own)
        if shape == own or math.prod(shape) != math.prod(own):
            continue
        long_axes = [[n for n in s if n != 1] for s in (own, shape)]
        if long_axes[0] == long_axes[1]:  # R has no scalars, and MATLAB no vectors
            draws = _with_variable(draws, name, draws.variables[name].reshape(-1, *shape))
        elif len(long_axes[0]) == 1:
            draws = _unflattened(draws, name, shape)
    return draws


def _with_variable(draws: Draws, name: str, values: Array) -> Draws:
    return replace(draws, variables={**draws.variables, name: values})


def _unflattened(draws: Draws, name: str, shape: Shape) -> Draws:
    """Reshape a flat variable to `shape`, by rows or by columns as `draws.order` says.

    A symmetric matrix needs no order. For any other, an unknown order raises Undecided.
    """
    flat = draws.variables[name].reshape(draws.total, -1)
    places = [np.arange(flat.shape[1]).reshape(shape, order=order) for order in ("C", "F")]
    rows, columns = (flat[:, place] for place in places)
    match = f"the flat {name} as {' x '.join(map(str, shape))}"
    if np.allclose(rows, columns, SYMMETRY_TOLERANCE, 0, equal_nan=True):
        return with_matches(_with_variable(draws, name, rows), f"{match}, symmetric")
    if not draws.order:
        raise Undecided(
            f"{name} has shape {flat.shape[1:]} in {draws.source}, but {shape} on the other side, "
            f"and may have been flattened by rows or by columns. "
            f"{GATES['flattened'].cure}"
        )
    moved = [element_name(name, index) for index in np.argwhere(places[0] != places[1]).tolist()]
    folded = _with_variable(draws, name, rows if draws.order == "rows" else columns)
    return with_matches(
        replace(folded, order_dependent=(*draws.order_dependent, *moved)),
        f"{match}, by {draws.order}",
    )


def doubting_the_order(result: Result, folded: set[str]) -> Result:
    """Turn "disagree" into "inconclusive" if a wrongly assumed order could explain it.

    That is so if every difference involves one of `folded`, the elements whose position depends on
    whether a matrix was flattened by rows or by columns.
    """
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
