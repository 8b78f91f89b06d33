"""Particle-marginal Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010), with `restore`."""

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    log_prior,
    particle_filter,
    propose,
    start,
)

PARTICLES = 30


def restore(values: State, data: Data, rng: Generator) -> State:
    """A filter that retains x gives the estimate its distribution at stationarity."""
    estimate, _ = particle_filter(values["phi"], values["tau"], PARTICLES, data, rng, values["x"])
    return values | {"_estimate": estimate}


def init(data: Data, rng: Generator) -> State:
    return restore(start(data, rng), data, rng)


def update_all(state: State, data: Data, rng: Generator) -> State:
    phi, tau = propose(state, rng)
    estimate, x = particle_filter(phi, tau, PARTICLES, data, rng)
    log_ratio = (
        estimate - state["_estimate"] + log_prior(phi, tau) - log_prior(state["phi"], state["tau"])
    )
    if np.log(rng.random()) < log_ratio:
        return {"phi": phi, "tau": tau, "x": x, "_estimate": estimate}
    return {}


BLOCKS = (update_all,)
