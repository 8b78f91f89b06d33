"""Slice sampling by doubling, with the test that makes doubling reversible (Neal 2003)."""

from numpy.random import Generator

from .model import Data, State, log_conditional, start, update_rate

WIDTH = 0.8
MOST_DOUBLINGS = 4


def update_shape(state: State, data: Data, rng: Generator) -> State:
    x = state["shape"]
    level = log_conditional(x, state["rate"], data) - rng.exponential()

    def inside(point: float) -> bool:
        return log_conditional(point, state["rate"], data) > level

    def is_reversible(new: float, left: float, right: float) -> bool:
        is_parted = False
        while right - left > 1.1 * WIDTH:
            middle = (left + right) / 2
            is_parted |= (x < middle) != (new < middle)
            left, right = (left, middle) if new < middle else (middle, right)
            if is_parted and not inside(left) and not inside(right):
                return False
        return True

    left = x - WIDTH * rng.random()
    right = left + WIDTH
    for _ in range(MOST_DOUBLINGS):
        if not inside(left) and not inside(right):
            break
        length = right - left
        left, right = (left - length, right) if rng.random() < 0.5 else (left, right + length)
    low, high = left, right
    while True:
        new = rng.uniform(low, high)
        if inside(new) and is_reversible(new, left, right):
            return {"shape": new}
        low, high = (new, high) if new < x else (low, new)


init = start
BLOCKS = (update_shape, update_rate)
