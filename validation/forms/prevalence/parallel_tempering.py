"""Parallel tempering, with one hot replica in the private state (Geyer 1991)."""

import numpy as np
from numpy.random import Generator

from .model import PRIORS, Data, State, log_conditional, log_likelihood, start, update_accuracy

POWER = 0.3  # of the hot replica's likelihood


def init(data: Data, rng: Generator) -> State:
    return start(data, rng) | {"_hot": start(data, rng)}


def update_p(state: State, data: Data, rng: Generator) -> State:
    new = rng.normal(state["p"], 0.15)
    log_ratio = log_conditional(new, state, data) - log_conditional(state["p"], state, data)
    return {"p": new} if np.log(rng.random()) < log_ratio else {}


def update_hot(state: State, data: Data, rng: Generator) -> State:
    new = start(data, rng)  # a draw from the prior
    log_ratio = POWER * (log_likelihood(new, data) - log_likelihood(state["_hot"], data))
    return {"_hot": new} if np.log(rng.random()) < log_ratio else {}


def swap(state: State, data: Data, rng: Generator) -> State:
    cold, hot = {name: state[name] for name in PRIORS}, state["_hot"]
    gain = log_likelihood(hot, data) - log_likelihood(cold, data)
    return {**hot, "_hot": cold} if np.log(rng.random()) < (1 - POWER) * gain else {}


BLOCKS = (update_p, update_accuracy, update_hot, swap)
