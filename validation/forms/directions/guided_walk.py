"""The guided walk, which keeps its heading until a step is rejected (Gustafson 1998)."""

import numpy as np
from numpy.random import Generator

from .model import Data, State, log_conditional, start, update_kappa, wrap


def init(data: Data, rng: Generator) -> State:
    return start(data, rng) | {"_heading": 1}


def update_mu(state: State, data: Data, rng: Generator) -> State:
    mu, kappa, heading = state["mu"], state["kappa"], state["_heading"]
    new = wrap(mu + heading * abs(rng.normal(0, 1.2)))
    if np.log(rng.random()) < log_conditional(new, kappa, data) - log_conditional(mu, kappa, data):
        return {"mu": new}
    return {"_heading": -heading}


BLOCKS = (update_mu, update_kappa)
