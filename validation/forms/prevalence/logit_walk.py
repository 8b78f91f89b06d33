"""A walk with Student t steps on the logit scale, with its Jacobian."""

import numpy as np
from numpy.random import Generator
from scipy.special import (
    expit,
    logit,
)

from .model import Data, State, log_conditional, start, update_accuracy


def update_p(state: State, data: Data, rng: Generator) -> State:
    p = state["p"]
    new = expit(logit(p) + 1.5 * rng.standard_t(5))
    if not 0 < new < 1:  # by rounding, after a very long step
        return {}
    log_ratio = log_conditional(new, state, data) - log_conditional(p, state, data)
    log_ratio += np.log(new * (1 - new)) - np.log(p * (1 - p))
    return {"p": new} if np.log(rng.random()) < log_ratio else {}


init = start
BLOCKS = (update_p, update_accuracy)
