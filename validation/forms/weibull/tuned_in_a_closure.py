"""Robbins-Monro tuning of a walk's step during the warm-up, with its state in a closure."""

import math
from collections.abc import Callable

from numpy.random import Generator

from .model import Data, State, log_conditional, start, update_rate

ADAPTED_SWEEPS = 500


def make_walk(step: float) -> Callable[[State, Data, Generator], State]:
    calls = 0

    def update_shape(state: State, data: Data, rng: Generator) -> State:
        nonlocal step, calls
        shape, rate = state["shape"], state["rate"]
        new = shape + step * rng.standard_normal()
        log_ratio = log_conditional(new, rate, data) - log_conditional(shape, rate, data)
        chance = math.exp(min(0, log_ratio))
        calls += 1
        if calls <= ADAPTED_SWEEPS:
            step *= math.exp((chance - 0.44) / math.sqrt(calls))
        return {"shape": new} if rng.random() < chance else {}

    return update_shape


init = start
BLOCKS = (make_walk(0.3), update_rate)
