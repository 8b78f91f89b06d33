"""A coin chooses between a random walk and a proposal from the prior (Tierney 1994)."""

import numpy as np
from numpy.random import Generator

from .model import PRIORS, Data, State, log_conditional, log_likelihood, start, update_accuracy


def update_p(state: State, data: Data, rng: Generator) -> State:
    p = state["p"]
    if rng.random() < 0.6:
        new = rng.normal(p, 0.15)
        log_ratio = log_conditional(new, state, data) - log_conditional(p, state, data)
    else:
        new = rng.beta(*PRIORS["p"])
        log_ratio = log_likelihood(state | {"p": new}, data) - log_likelihood(state, data)
    return {"p": new} if np.log(rng.random()) < log_ratio else {}


init = start
BLOCKS = (update_p, update_accuracy)
