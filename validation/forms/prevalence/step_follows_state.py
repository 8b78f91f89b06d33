"""A walk whose step grows with the current value, with its Hastings ratio."""

import math

import numpy as np
from numpy.random import Generator

from .model import Data, State, log_conditional, start, update_accuracy


def log_proposal(to: float, given: float) -> float:
    return -math.log(step(given)) - ((to - given) / step(given)) ** 2 / 2


def step(p: float) -> float:
    return 0.1 + 0.5 * p


def update_p(state: State, data: Data, rng: Generator) -> State:
    p = state["p"]
    new = rng.normal(p, step(p))
    if not 0 < new < 1:
        return {}
    log_ratio = log_conditional(new, state, data) - log_conditional(p, state, data)
    log_ratio += log_proposal(p, new) - log_proposal(new, p)
    return {"p": new} if np.log(rng.random()) < log_ratio else {}


init = start
BLOCKS = (update_p, update_accuracy)
