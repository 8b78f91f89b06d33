"""Particle-marginal Metropolis-Hastings for the parameters alone, with no `restore`."""

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    log_prior,
    particle_filter,
    propose,
)

PARTICLES = 20


def init(data: Data, rng: Generator) -> State:
    phi, tau = rng.uniform(0.2, 0.8), rng.uniform(1, 2)
    return {"phi": phi, "tau": tau, "_estimate": particle_filter(phi, tau, PARTICLES, data, rng)[0]}


def update_parameters(state: State, data: Data, rng: Generator) -> State:
    phi, tau = propose(state, rng)
    estimate, _ = particle_filter(phi, tau, PARTICLES, data, rng)
    log_ratio = (
        estimate - state["_estimate"] + log_prior(phi, tau) - log_prior(state["phi"], state["tau"])
    )
    return (
        {"phi": phi, "tau": tau, "_estimate": estimate} if np.log(rng.random()) < log_ratio else {}
    )


BLOCKS = (update_parameters,)
