"""A shuffle of fixed offsets that sum to 0 proposes a move within the simplex."""

import numpy as np
from numpy.random import Generator

from .model import Data, State, log_conditional, start, update_alpha


def update_theta(state: State, data: Data, rng: Generator) -> State:
    theta, alpha = state["theta"], state["alpha"]
    for _ in range(4):
        offsets = rng.uniform(0, 0.22) * np.array([1.0, -1.0, 0.0, 0.0])
        rng.shuffle(offsets)
        new = theta + offsets
        if new.min() <= 0:
            continue
        if np.log(rng.random()) < log_conditional(new, alpha, data) - log_conditional(
            theta, alpha, data
        ):
            theta = new
    return {"theta": theta}


init = start
BLOCKS = (update_theta, update_alpha)
