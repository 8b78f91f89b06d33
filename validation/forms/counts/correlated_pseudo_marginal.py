"""The correlated pseudo-marginal method (Deligiannidis et al. 2018), with an exact `restore`."""

from typing import Any

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    log_estimate,
    log_prior,
)

DRAWS = 6
CORRELATION = 0.8


def init(data: Data, rng: Generator) -> State:
    z = rng.standard_normal((DRAWS, data["J"]))
    return {"mu": rng.normal(0.5, 0.3), "tau": rng.uniform(1, 3), "_z": z}


def restore(values: State, data: Data, rng: Generator) -> State:
    """At stationarity one normal of each group follows the posterior, and the others the prior."""
    mu, tau = values["mu"], values["tau"]
    z = rng.standard_normal((DRAWS, data["J"]))
    for j, y in enumerate(data["y"]):
        while True:
            score = rng.standard_normal()
            if rng.poisson(np.exp(mu + score / np.sqrt(tau))) == y:
                z[rng.integers(DRAWS), j] = score
                break
    return {"mu": mu, "tau": tau, "_z": z}


def log_target(state: State, data: Data) -> float:
    return log_prior(state["mu"], state["tau"]) + log_estimate(
        state["mu"], state["tau"], state["_z"], data
    )


def perturbed(z: Any, rng: Generator) -> Any:
    return CORRELATION * z + np.sqrt(1 - CORRELATION**2) * rng.standard_normal(z.shape)


def update_mu(state: State, data: Data, rng: Generator) -> State:
    new = {"mu": rng.normal(state["mu"], 0.8), "_z": perturbed(state["_z"], rng)}
    if np.log(rng.random()) < log_target(state | new, data) - log_target(state, data):
        return new
    return {}


def update_tau(state: State, data: Data, rng: Generator) -> State:
    new = {"tau": state["tau"] * rng.lognormal(0, 0.8), "_z": perturbed(state["_z"], rng)}
    log_ratio = log_target(state | new, data) - log_target(state, data)
    return new if np.log(rng.random()) < log_ratio else {}


BLOCKS = (update_mu, update_tau)
