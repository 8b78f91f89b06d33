"""The Kalman filter integrates out x, which is then drawn from its precision (Rue 2001)."""

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    kalman,
    log_prior,
    precision_of_x,
    propose,
    start,
    update_tau,
)


def update_parameters(state: State, data: Data, rng: Generator) -> State:
    def target(phi: float, tau: float) -> float:
        return log_prior(phi, tau) + kalman(phi, tau, data)[2]

    phi, tau = propose(state, rng)
    log_ratio = target(phi, tau) - target(state["phi"], state["tau"])
    return {"phi": phi, "tau": tau} if np.log(rng.random()) < log_ratio else {}


def update_x(state: State, data: Data, rng: Generator) -> State:
    root = np.linalg.cholesky(precision_of_x(state["phi"], state["tau"], data))
    whitened = np.linalg.solve(root, data["seen"] * data["y"] / data["noise_sd"] ** 2)
    return {"x": np.linalg.solve(root.T, whitened + rng.standard_normal(data["T"]))}


init = start
BLOCKS = (update_parameters, update_x, update_tau)
