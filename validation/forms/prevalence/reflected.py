"""A normal step that is reflected at 0 and 1, and so stays symmetric."""

import numpy as np
from numpy.random import Generator

from .model import Data, State, log_conditional, start, update_accuracy


def update_p(state: State, data: Data, rng: Generator) -> State:
    p = state["p"]
    new = rng.normal(p, 0.2)
    while not 0 <= new <= 1:
        new = -new if new < 0 else 2 - new
    log_ratio = log_conditional(new, state, data) - log_conditional(p, state, data)
    return {"p": new} if np.log(rng.random()) < log_ratio else {}


init = start
BLOCKS = (update_p, update_accuracy)
