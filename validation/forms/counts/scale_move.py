"""A group move that stretches all effects about their prior mean (Liu and Sabatti 2000)."""

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    log_conditionals,
    start,
    update_mu,
    update_tau,
    update_u,
)


def stretch_u(state: State, data: Data, rng: Generator) -> State:
    mu, u = state["mu"], state["u"]
    log_factor = rng.uniform(-0.7, 0.7)
    new = mu + np.exp(log_factor) * (u - mu)
    log_ratio = np.sum(log_conditionals(new, state, data) - log_conditionals(u, state, data))
    log_ratio += data["J"] * log_factor
    return {"u": new} if np.log(rng.random()) < log_ratio else {}


init = start
BLOCKS = (update_u, stretch_u, update_mu, update_tau)
