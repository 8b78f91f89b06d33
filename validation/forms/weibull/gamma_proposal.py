"""A Gamma proposal whose mean is the current value, with its Hastings ratio."""

import numpy as np
from numpy.random import Generator

from .model import Data, State, log_conditional, start, update_rate

CONCENTRATION = 4.0


def log_proposal(to: float, given: float) -> float:
    return float((CONCENTRATION - 1) * np.log(to) - CONCENTRATION * (np.log(given) + to / given))


def update_shape(state: State, data: Data, rng: Generator) -> State:
    shape, rate = state["shape"], state["rate"]
    new = rng.gamma(CONCENTRATION, shape / CONCENTRATION)
    hastings = log_proposal(shape, new) - log_proposal(new, shape)
    log_ratio = log_conditional(new, rate, data) - log_conditional(shape, rate, data) + hastings
    return {"shape": new if rng.random() < np.exp(min(0, log_ratio)) else shape}


init = start
BLOCKS = (update_shape, update_rate)
