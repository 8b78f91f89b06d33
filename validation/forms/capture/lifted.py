"""A lifted walk, whose direction is a public part of the state (Diaconis, Holmes and Neal 2000)."""

import numpy as np
from numpy.random import Generator

from .model import Data, State, log_conditional, start, update_p


def init(data: Data, rng: Generator) -> State:
    return start(data, rng) | {"direction": int(rng.choice([-1, 1]))}


def update_size(state: State, data: Data, rng: Generator) -> State:
    size, direction, p = state["N"], state["direction"], state["p"]
    new = size + direction * int(rng.integers(1, 4))
    if np.log(rng.random()) < log_conditional(new, p, data) - log_conditional(size, p, data):
        return {"N": new}
    return {"direction": -direction}


BLOCKS = (update_size, update_p)
