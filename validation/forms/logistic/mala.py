"""The Metropolis-adjusted Langevin algorithm (Roberts and Tweedie 1996)."""

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    gradient,
    log_conditional,
    start,
    update_lam,
)

STEP = 0.6


def update_beta(state: State, data: Data, rng: Generator) -> State:
    beta, lam = state["beta"], state["lam"]
    forward = beta + STEP**2 / 2 * gradient(beta, lam, data)
    new = rng.normal(forward, STEP)
    backward = new + STEP**2 / 2 * gradient(new, lam, data)
    hastings = (np.sum((new - forward) ** 2) - np.sum((beta - backward) ** 2)) / (2 * STEP**2)
    log_ratio = log_conditional(new, lam, data) - log_conditional(beta, lam, data) + hastings
    return {"beta": new if np.log(rng.random()) < log_ratio else beta}


init = start
BLOCKS = (update_beta, update_lam)
