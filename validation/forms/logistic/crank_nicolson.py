"""Preconditioned Crank-Nicolson: the proposal keeps the prior invariant (Cotter et al. 2013)."""

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    log_likelihood,
    start,
    update_lam,
)

STEP = 0.6


def update_beta(state: State, data: Data, rng: Generator) -> State:
    beta = state["beta"]
    current = log_likelihood(beta, data)
    for _ in range(4):
        noise = rng.standard_normal(data["K"]) / np.sqrt(state["lam"])
        new = np.sqrt(1 - STEP**2) * beta + STEP * noise
        proposed = log_likelihood(new, data)
        if np.log(rng.random()) < proposed - current:
            beta, current = new, proposed
    return {"beta": beta}


init = start
BLOCKS = (update_beta, update_lam)
