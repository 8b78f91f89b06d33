"""A walk on the integers, which can only step up from its lower bound."""

import math

import numpy as np
from numpy.random import Generator

from .model import Data, State, log_conditional, start, update_p


def update_size(state: State, data: Data, rng: Generator) -> State:
    size, p = state["N"], state["p"]
    for _ in range(8):
        new = size + 1 if size == data["seen"] or rng.random() < 0.5 else size - 1
        log_ratio = log_conditional(new, p, data) - log_conditional(size, p, data)
        log_ratio += math.log(2) * ((new == data["seen"]) - (size == data["seen"]))
        if np.log(rng.random()) < log_ratio:
            size = new
    return {"N": size}


init = start
BLOCKS = (update_size, update_p)
