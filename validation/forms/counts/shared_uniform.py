"""All effects are proposed at once, and one uniform decides for the whole vector."""

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    log_conditionals,
    start,
    update_mu,
    update_tau,
)


def update_u(state: State, data: Data, rng: Generator) -> State:
    u = state["u"]
    for _ in range(4):
        new = u + rng.normal(0, 0.45, data["J"])
        log_ratios = log_conditionals(new, state, data) - log_conditionals(u, state, data)
        u = new if np.log(rng.random()) < log_ratios.sum() else u
    return {"u": u}


init = start
BLOCKS = (update_u, update_mu, update_tau)
