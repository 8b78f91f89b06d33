"""Each effect's step is tuned from its count of acceptances (Roberts and Rosenthal 2009)."""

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

BATCH = 50
ADAPTED_SWEEPS = 800


def init(data: Data, rng: Generator) -> State:
    return start(data, rng) | {
        "_sweep": 0,
        "_accepted": np.zeros(data["J"]),
        "_step": np.full(data["J"], 0.5),
    }


def update_u(state: State, data: Data, rng: Generator) -> State:
    u, step, sweep = state["u"], state["_step"], state["_sweep"] + 1
    new = u + step * rng.standard_normal(data["J"])
    log_ratios = log_conditionals(new, state, data) - log_conditionals(u, state, data)
    moves = np.log(rng.random(data["J"])) < log_ratios
    accepted = state["_accepted"] + moves
    if sweep <= ADAPTED_SWEEPS and sweep % BATCH == 0:
        step, accepted = step * np.exp(accepted / BATCH - 0.44), np.zeros(data["J"])
    return {"u": np.where(moves, new, u), "_step": step, "_sweep": sweep, "_accepted": accepted}


BLOCKS = (update_u, update_mu, update_tau)
