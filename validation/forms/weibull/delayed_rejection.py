"""Delayed rejection: a short step follows a long one that failed (Tierney and Mira 1999)."""

import math

from numpy.random import Generator

from .model import Data, State, log_conditional, start, update_rate

LONG, SHORT = 1.0, 0.6


def update_shape(state: State, data: Data, rng: Generator) -> State:
    def density(shape: float) -> float:
        return math.exp(log_conditional(shape, state["rate"], data))

    x = state["shape"]
    first = rng.normal(x, LONG)
    p, p_first = density(x), density(first)
    if rng.random() < p_first / p:
        return {"shape": first}
    second = rng.normal(x, SHORT)
    p_second = density(second)
    if p_second <= p_first:  # the reverse path would have stopped at its first stage
        return {}
    ratio = p_second / p
    ratio *= (1 - p_first / p_second) / (1 - p_first / p)
    ratio *= math.exp(((first - x) ** 2 - (first - second) ** 2) / (2 * LONG**2))
    return {"shape": second} if rng.random() < ratio else {}


init = start
BLOCKS = (update_shape, update_rate)
