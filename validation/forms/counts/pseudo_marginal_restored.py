"""Pseudo-marginal Metropolis-Hastings, with the `restore` that most authors would write.

A fresh estimate is on average lower than one that the chain holds at stationarity. So the sampler
is valid, but one step from a restored state need not keep the posterior.
"""

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    log_estimate,
    log_prior,
    start,
)

DRAWS = 10


def restore(values: State, data: Data, rng: Generator) -> State:
    mu, tau = values["mu"], values["tau"]
    z = rng.standard_normal((DRAWS, data["J"]))
    return {"mu": mu, "tau": tau, "_log_p": log_prior(mu, tau) + log_estimate(mu, tau, z, data)}


def init(data: Data, rng: Generator) -> State:
    return restore(start(data, rng), data, rng)


def update_both(state: State, data: Data, rng: Generator) -> State:
    values = {"mu": rng.normal(state["mu"], 0.6), "tau": state["tau"] * rng.lognormal(0, 0.6)}
    new = restore(values, data, rng)
    return new if np.log(rng.random()) < new["_log_p"] - state["_log_p"] else {}


BLOCKS = (update_both,)
