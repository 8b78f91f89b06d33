"""A partially collapsed step, over only the small batches' effects (van Dyk and Park 2008)."""

import numpy as np
from numpy.random import Generator

from .model import (
    NOISE,
    Data,
    State,
    a_conditional,
    start,
    update_mu,
    update_sd,
)


def prepare(data: Data) -> Data:
    return {"is_small": data["n"] < 4}


def collapsed_mu(state: State, data: Data, rng: Generator) -> State:
    small, variance = data["is_small"], state["sd"] ** 2
    values = np.where(small, data["ybar"], state["a"])
    weights = 1 / np.where(small, variance + NOISE / data["n"], variance)
    precision = 1 + weights.sum()
    return {"mu": rng.normal(weights @ values / precision, precision**-0.5)}


def update_small(state: State, data: Data, rng: Generator) -> State:
    return {"a": np.where(data["is_small"], rng.normal(*a_conditional(state, data)), state["a"])}


def update_large(state: State, data: Data, rng: Generator) -> State:
    return {"a": np.where(data["is_small"], state["a"], rng.normal(*a_conditional(state, data)))}


init = start
BLOCKS = (collapsed_mu, update_small, update_large, update_sd, update_mu)
