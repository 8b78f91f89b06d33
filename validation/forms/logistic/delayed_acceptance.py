"""Delayed acceptance: the prior screens a proposal before the data do (Banterle et al. 2019)."""

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    log_likelihood,
    start,
    update_lam,
)


def update_beta(state: State, data: Data, rng: Generator) -> State:
    beta = state["beta"]
    for _ in range(3):
        new = beta + rng.normal(0, 0.55, data["K"])
        first = state["lam"] * (beta @ beta - new @ new) / 2
        u = rng.random()
        if np.log(u) >= first:
            continue
        second = log_likelihood(new, data) - log_likelihood(beta, data)
        if np.log(rng.random()) < second:
            beta = new
    return {"beta": beta}


init = start
BLOCKS = (update_beta, update_lam)
