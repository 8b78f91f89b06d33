"""Slice sampling, with a limited number of steps out and then shrinkage (Neal 2003)."""

from numpy.random import Generator

from .model import Data, State, log_conditional, start, update_rate

WIDTH = 0.7
MOST_STEPS = 4


def update_shape(state: State, data: Data, rng: Generator) -> State:
    x, rate = state["shape"], state["rate"]
    level = log_conditional(x, rate, data) - rng.exponential()
    left = x - WIDTH * rng.random()
    right = left + WIDTH
    to_left = int(rng.integers(MOST_STEPS))
    to_right = MOST_STEPS - 1 - to_left
    while to_left > 0 and log_conditional(left, rate, data) > level:
        left, to_left = left - WIDTH, to_left - 1
    while to_right > 0 and log_conditional(right, rate, data) > level:
        right, to_right = right + WIDTH, to_right - 1
    while True:
        new = rng.uniform(left, right)
        if log_conditional(new, rate, data) > level:
            return {"shape": new}
        left, right = (new, right) if new < x else (left, new)


init = start
BLOCKS = (update_shape, update_rate)
