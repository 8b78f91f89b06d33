"""A uniform window that is cut at the bounds, with the ratio of the two windows' lengths."""

import numpy as np
from numpy.random import Generator

from .model import Data, State, log_conditional, start, update_accuracy

HALF_WIDTH = 0.25


def window(p: float) -> tuple[float, float]:
    return max(0, p - HALF_WIDTH), min(1, p + HALF_WIDTH)


def update_p(state: State, data: Data, rng: Generator) -> State:
    low, high = window(state["p"])
    new = rng.uniform(low, high)
    log_ratio = log_conditional(new, state, data) - log_conditional(state["p"], state, data)
    back_low, back_high = window(new)
    log_ratio += np.log((high - low) / (back_high - back_low))
    return {"p": new} if np.log(rng.random()) < log_ratio else {}


init = start
BLOCKS = (update_p, update_accuracy)
