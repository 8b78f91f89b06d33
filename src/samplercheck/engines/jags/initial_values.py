"""Starting values that differ. Left alone, JAGS starts every chain at the same point, and chains
that share one mode would look as if they had mixed."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.engines.jags.graph import Graph
from samplercheck.engines.jags.process import Terminal
from samplercheck.engines.jags.source import Law

REAL = {"dnorm", "dt", "ddexp", "dlogis", "dmnorm", "dmnorm.vcov", "dmt"}
POSITIVE = {"dgamma", "dexp", "dlnorm", "dchisqr", "dweib", "df", "dgen.gamma"}
SHORTEST_STEP, LONGEST_STEP = 0.5, 2.0  # on the unbounded scale; Stan also starts within 2


def dispersed(terminal: Terminal, graph: Graph, rng: Generator, sign: int) -> dict[str, Array]:
    """A step from JAGS's own start. The same stream and the other sign give the opposite step."""
    starts = {}
    for node in graph.parameters:
        usual, laws = graph.starts[node], terminal.model.laws.get(node, set())
        step = rng.uniform(SHORTEST_STEP, LONGEST_STEP, usual.shape)
        step *= sign * rng.choice([-1, 1], usual.shape)
        moves = [_moved(usual, step, law, terminal.data) for law in laws]
        if moves and all(np.array_equal(move, moves[0], equal_nan=True) for move in moves):
            starts[node] = moves[0]
    return {node: start for node, start in starts.items() if not np.isnan(start).all()}


def _moved(usual: Array, step: Array, law: Law | None, data: Mapping[str, Array]) -> Array:
    """NaN leaves the choice to JAGS, as it must where the support is not known."""
    moved: Array = np.full(usual.shape, np.nan)
    if law is None or law.is_truncated:
        return moved
    if law.name in REAL:
        moved = usual + step
    elif law.name in POSITIVE:
        moved = usual * np.exp(step)
    elif law.name in ("dbeta", "dunif"):
        ends = ("0", "1") if law.name == "dbeta" else law.arguments
        with suppress(ValueError, TypeError):  # an end that is not one known number
            low, high = (np.asarray(data.get(end, end), float).item() for end in ends)
            moved = low + (high - low) / (1 + np.exp(-step)) + 0 * usual
    return moved
