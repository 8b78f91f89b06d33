"""The exchange algorithm (Murray, Ghahramani and MacKay 2006), for each parameter in turn."""

import numpy as np
from numpy.random import Generator

from .model import Data, State, log_unnormalised, simulate, start


def update_field(state: State, data: Data, rng: Generator) -> State:
    theta = state["theta"]
    new = theta + np.array([rng.normal(0, 0.25), 0])
    spins, _ = simulate(new, data, rng)
    log_ratio = log_unnormalised(new, data) - log_unnormalised(theta, data)
    return {"theta": new} if np.log(rng.random()) < log_ratio + spins * (theta[0] - new[0]) else {}


def update_coupling(state: State, data: Data, rng: Generator) -> State:
    theta = state["theta"]
    new = theta + np.array([0, rng.normal(0, 0.25)])
    _, bonds = simulate(new, data, rng)
    log_ratio = log_unnormalised(new, data) - log_unnormalised(theta, data)
    return {"theta": new} if np.log(rng.random()) < log_ratio + bonds * (theta[1] - new[1]) else {}


init = start
BLOCKS = (update_field, update_coupling)
