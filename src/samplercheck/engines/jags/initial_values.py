"""Dispersed initial values for JAGS.

By default JAGS starts every chain at the same point, so chains that are all stuck in one mode would
look as if they had mixed.
"""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.engines.jags.graph import Graph
from samplercheck.engines.jags.process import Runner
from samplercheck.engines.jags.source import POSITIVE, REAL, Distribution

SHORTEST_STEP, LONGEST_STEP = 0.5, 2.0  # on the unbounded scale; Stan also starts within 2


def dispersed(runner: Runner, graph: Graph, rng: Generator, sign: int) -> dict[str, Array]:
    """Initial values for the parameters: a random step away from JAGS's default ones.

    The same `rng` with the other `sign` (1 or -1) gives the opposite step. A node is left out if
    its support is not known, or if its elements would need different transforms.
    """
    starts = {}
    for node in graph.parameters:
        default, distributions = graph.starts[node], runner.model.distributions.get(node, set())
        step = rng.uniform(SHORTEST_STEP, LONGEST_STEP, default.shape)
        step *= sign * rng.choice([-1, 1], default.shape)
        moves = [_moved(default, step, distribution, runner.data) for distribution in distributions]
        if moves and all(np.array_equal(move, moves[0], equal_nan=True) for move in moves):
            starts[node] = moves[0]
    return {node: start for node, start in starts.items() if not np.isnan(start).all()}


def _moved(
    default: Array, step: Array, distribution: Distribution | None, data: Mapping[str, Array]
) -> Array:
    """Take the step on the distribution's unbounded scale. NaN leaves the choice to JAGS."""
    moved: Array = np.full(default.shape, np.nan)
    if distribution is None or any(distribution.bounds):
        return moved
    if distribution.name in REAL:
        moved = default + step
    elif distribution.name in POSITIVE:
        moved = default * np.exp(step)
    elif distribution.name in ("dbeta", "dunif"):
        ends = ("0", "1") if distribution.name == "dbeta" else distribution.arguments
        with suppress(ValueError, TypeError):  # a limit is not a single known number
            low, high = (np.asarray(data.get(end, end), float).item() for end in ends)
            moved = low + (high - low) / (1 + np.exp(-step)) + 0 * default  # keeps its NaNs
    return moved
