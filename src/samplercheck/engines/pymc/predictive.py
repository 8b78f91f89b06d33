"""Drawing forward through a PyMC graph: predictive values, and simulations from the prior."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.engines.pymc.graph import INTERPRETED, ancestors, is_random, pm, pytensor

# Common distributions that PyMC defines itself and that, like PyTensor's, can be drawn in batches.
VECTORISED_DISTRIBUTIONS = ("BetaClippedRV", "StudentTRV")


def draw_forward(
    outputs: Sequence[Any], given: Mapping[Any, Array], count: int, seed: int
) -> dict[str, Array]:
    """Draw the outputs `count` times, with draw i conditional on row i of the given variables.

    `given` maps variables of the graph to arrays of shape (count, ...). The result maps each
    output's name to an array of shape (count, ...).
    """
    if not outputs:
        return {}
    graph = list(ancestors(outputs, blockers=given))
    given = {
        v: values.astype(v.dtype, copy=False) for v, values in given.items() if v in set(graph)
    }
    randoms = [v for v in graph if v not in given and is_random(v)]
    values = None
    if all(_is_vectorised(v.owner.op) for v in randoms):
        values = _all_at_once(outputs, given, randoms, count, seed)
    if values is None:
        values = _row_by_row(outputs, given, count, seed)
    return {output.name: draws for output, draws in zip(outputs, values, strict=True)}


def _is_vectorised(op: Any) -> bool:
    """Whether the distribution is known to draw independently for each row of its parameters.

    A CustomDist is not, since the user's `random` may ignore the extra axis.
    """
    is_plain = isinstance(op, pytensor.tensor.random.op.RandomVariable)
    kind = type(op)
    return is_plain and (
        kind.__module__.startswith("pytensor.") or kind.__name__ in VECTORISED_DISTRIBUTIONS
    )


def _all_at_once(
    outputs: Sequence[Any], given: Mapping[Any, Array], randoms: list[Any], count: int, seed: int
) -> list[Array] | None:
    """Draw all rows in one call. Returns None if the graph cannot be vectorised correctly."""
    inputs = {v: pytensor.tensor.tensor(dtype=v.dtype, shape=(count, *v.type.shape)) for v in given}
    batched = dict(inputs)
    # A variable with no given or random ancestor would otherwise be drawn once for all the rows.
    for rv in randoms:
        if {*given, *randoms}.isdisjoint(ancestors(rv.owner.inputs)):
            batched[rv] = pm.distributions.shape_utils.change_dist_size(rv, count, expand=True)
    try:
        graph = pytensor.graph.replace.vectorize_graph([*outputs, *randoms], batched)
        if [v.ndim for v in graph[len(outputs) :]] != [rv.ndim + 1 for rv in randoms]:
            return None  # a random variable gained no axis, so all rows would share one draw
        values = _seeded_function(list(inputs.values()), graph[: len(outputs)], seed)(
            *given.values()
        )
    except (NotImplementedError, TypeError, ValueError):
        return None
    if any(
        v.shape[:1] != (count,) or v.ndim != o.ndim + 1
        for v, o in zip(values, outputs, strict=True)
    ):
        return None
    return list(values)


def _row_by_row(
    outputs: Sequence[Any], given: Mapping[Any, Array], count: int, seed: int
) -> list[Array]:
    inputs = {variable: variable.type() for variable in given}
    graph = pytensor.graph.replace.clone_replace(list(outputs), inputs)
    function = _seeded_function(list(inputs.values()), graph, seed)
    rows = [function(*(values[row] for values in given.values())) for row in range(count)]
    return [np.array(column) for column in zip(*rows, strict=True)]


def _seeded_function(inputs: list[Any], outputs: list[Any], seed: int) -> Any:
    return pm.pytensorf.compile(
        inputs, outputs, random_seed=seed, mode=INTERPRETED, on_unused_input="ignore"
    )
