"""The censored lifetimes are imputed (Tanner and Wong 1987), and summed out for the shape."""

import numpy as np
from numpy.random import Generator

from .model import Data, State, log_conditional, start


def init(data: Data, rng: Generator) -> State:
    return start(data, rng) | {"lifetime": data["t"] + (1 - data["failed"])}


def update_shape(state: State, data: Data, rng: Generator) -> State:
    """The lifetimes are integrated out, so the next block must draw them afresh."""
    shape, rate = state["shape"], state["rate"]
    new = shape + rng.normal(0, 0.9)
    log_ratio = log_conditional(new, rate, data) - log_conditional(shape, rate, data)
    return {"shape": new} if np.log(rng.random()) < log_ratio else {}


def update_lifetime(state: State, data: Data, rng: Generator) -> State:
    """Beyond the censoring time, T^shape is exponential."""
    excess = rng.exponential(1 / state["rate"], data["N"])
    beyond = (data["t"] ** state["shape"] + excess) ** (1 / state["shape"])
    return {"lifetime": np.where(data["failed"] == 1, data["t"], beyond)}


def update_rate(state: State, data: Data, rng: Generator) -> State:
    exposure = np.sum(state["lifetime"] ** state["shape"])
    return {"rate": rng.gamma(2 + data["N"], 1 / (2 + exposure))}


BLOCKS = (update_shape, update_lifetime, update_rate)
