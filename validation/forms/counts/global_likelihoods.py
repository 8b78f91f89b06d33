"""Each group's log likelihood is cached in a module global, and a shift moves mu and u together."""

from typing import Any

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    log_likelihoods,
    start,
    update_mu,
    update_tau,
)

CACHE: dict[str, Any] = {}


def init(data: Data, rng: Generator) -> State:
    state = start(data, rng)
    CACHE["groups"] = log_likelihoods(state["u"], data)
    return state


def update_u(state: State, data: Data, rng: Generator) -> State:
    """Proposals come from the prior, so only the likelihoods decide."""
    new = rng.normal(state["mu"], state["tau"] ** -0.5, data["J"])
    proposed = log_likelihoods(new, data)
    moves = np.log(rng.random(data["J"])) < proposed - CACHE["groups"]
    CACHE["groups"] = np.where(moves, proposed, CACHE["groups"])
    return {"u": np.where(moves, new, state["u"])}


def shift_all(state: State, data: Data, rng: Generator) -> State:
    shift = rng.normal(0, 0.6)
    mu, u = state["mu"] + shift, state["u"] + shift
    proposed = log_likelihoods(u, data)
    log_ratio = np.sum(proposed - CACHE["groups"]) + (state["mu"] ** 2 - mu**2) / 2
    if np.log(rng.random()) >= log_ratio:
        return {}
    CACHE["groups"] = proposed
    return {"mu": mu, "u": u}


BLOCKS = (update_u, shift_all, update_mu, update_tau)
