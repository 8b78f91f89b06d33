"""A normal step that is wrapped round the circle."""

import numpy as np
from numpy.random import Generator

from .model import Data, State, log_conditional, start, update_kappa, wrap


def update_mu(state: State, data: Data, rng: Generator) -> State:
    mu, kappa = state["mu"], state["kappa"]
    new = wrap(mu + rng.normal(0, 1.8))
    log_ratio = log_conditional(new, kappa, data) - log_conditional(mu, kappa, data)
    return {"mu": new} if np.log(rng.random()) < log_ratio else {}


init = start
BLOCKS = (update_mu, update_kappa)
