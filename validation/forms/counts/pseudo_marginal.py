"""Pseudo-marginal Metropolis-Hastings (Andrieu and Roberts 2009), with no `restore`."""

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    log_estimate,
    log_prior,
)

DRAWS = 10


def estimate(mu: float, tau: float, data: Data, rng: Generator) -> float:
    return log_estimate(mu, tau, rng.standard_normal((DRAWS, data["J"])), data)


def init(data: Data, rng: Generator) -> State:
    mu, tau = rng.normal(0.5, 0.3), rng.uniform(1, 3)
    return {"mu": mu, "tau": tau, "_estimate": estimate(mu, tau, data, rng)}


def update_mu(state: State, data: Data, rng: Generator) -> State:
    mu, tau = state["mu"], state["tau"]
    new = rng.normal(mu, 0.8)
    proposed = estimate(new, tau, data, rng)
    log_ratio = proposed - state["_estimate"] + log_prior(new, tau) - log_prior(mu, tau)
    return {"mu": new, "_estimate": proposed} if np.log(rng.random()) < log_ratio else {}


def update_tau(state: State, data: Data, rng: Generator) -> State:
    mu, tau = state["mu"], state["tau"]
    new = tau * rng.lognormal(0, 0.8)
    proposed = estimate(mu, new, data, rng)
    log_ratio = proposed - state["_estimate"] + log_prior(mu, new) - log_prior(mu, tau)
    return {"tau": new, "_estimate": proposed} if np.log(rng.random()) < log_ratio else {}


BLOCKS = (update_mu, update_tau)
