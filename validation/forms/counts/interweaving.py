"""Interweaving: tau is drawn given u, and again given the standardised u (Yu and Meng 2011)."""

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    log_likelihoods,
    log_prior,
    start,
    update_mu,
    update_tau,
    update_u,
)


def interweave_tau(state: State, data: Data, rng: Generator) -> State:
    mu, tau, u = state["mu"], state["tau"], state["u"]
    z = (u - mu) * np.sqrt(tau)
    new = tau * np.exp(rng.normal(0, 0.8))
    new_u = mu + z / np.sqrt(new)
    log_ratio = np.sum(log_likelihoods(new_u, data) - log_likelihoods(u, data))
    log_ratio += log_prior(mu, new) - log_prior(mu, tau)
    return {"tau": new, "u": new_u} if np.log(rng.random()) < log_ratio else {}


init = start
BLOCKS = (update_u, update_mu, update_tau, interweave_tau)
