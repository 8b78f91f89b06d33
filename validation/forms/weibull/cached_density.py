"""Two random walks that share a cached joint log density."""

import numpy as np
from numpy.random import Generator

from .model import Data, State, log_conditional, start


def log_density(state: State, data: Data) -> float:
    shape, rate = state["shape"], state["rate"]
    if rate <= 0:
        return -np.inf
    return float(
        log_conditional(shape, rate, data) + (1 + data["failed"].sum()) * np.log(rate) - 2 * rate
    )


def restore(values: State, data: Data, rng: Generator) -> State:
    return values | {"_log_p": log_density(values, data)}


def init(data: Data, rng: Generator) -> State:
    return restore(start(data, rng), data, rng)


def update_shape(state: State, data: Data, rng: Generator) -> State:
    shape = rng.normal(state["shape"], 0.9)
    log_p = log_density(state | {"shape": shape}, data)
    if np.log(rng.random()) < log_p - state["_log_p"]:
        return {"shape": shape, "_log_p": log_p}
    return {}


def update_rate(state: State, data: Data, rng: Generator) -> State:
    rate = rng.normal(state["rate"], 0.5)
    log_p = log_density(state | {"rate": rate}, data)
    if np.log(rng.random()) < log_p - state["_log_p"]:
        return {"rate": rate, "_log_p": log_p}
    return {}


BLOCKS = (update_shape, update_rate)
