"""Poisson counts with a normal random effect for each group.

y[j] ~ Poisson(exp(u[j])),  u[j] ~ N(mu, 1/tau),  mu ~ N(0, 1),  tau ~ Gamma(6, rate 3)
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

State = dict[str, Any]
Data = dict[str, Any]


def start(data: Data, rng: Generator) -> State:
    return {
        "mu": rng.normal(0.5, 0.3),
        "tau": rng.uniform(1, 3),
        "u": rng.normal(0.5, 0.5, data["J"]),
    }


def log_likelihoods(u: Any, data: Data) -> Any:
    """Of each group. The last axis of u runs over the groups."""
    return data["y"] * u - np.exp(u)


def log_conditionals(u: Any, state: State, data: Data) -> Any:
    return log_likelihoods(u, data) - state["tau"] * (u - state["mu"]) ** 2 / 2


def log_prior(mu: float, tau: float) -> float:
    """Of mu and log tau."""
    return -(mu**2) / 2 + 6 * math.log(tau) - 3 * tau


def log_estimate(mu: float, tau: float, z: Any, data: Data) -> float:
    """The log of an unbiased estimate of p(y | mu, tau), from standard normals z, (draw, J)."""
    weights = np.exp(log_likelihoods(mu + z / np.sqrt(tau), data))
    with np.errstate(divide="ignore"):  # an estimate of 0 is a proposal to reject
        return float(np.log(weights.sum(axis=0) / len(z)).sum())


def update_u(state: State, data: Data, rng: Generator) -> State:
    """The effects are independent given mu and tau, so each is accepted or rejected by itself."""
    new = rng.normal(state["u"], 1.1)
    log_ratios = log_conditionals(new, state, data) - log_conditionals(state["u"], state, data)
    return {"u": np.where(np.log(rng.random(data["J"])) < log_ratios, new, state["u"])}


def update_mu(state: State, data: Data, rng: Generator) -> State:
    precision = 1 + data["J"] * state["tau"]
    return {"mu": rng.normal(state["tau"] * state["u"].sum() / precision, precision**-0.5)}


def update_tau(state: State, data: Data, rng: Generator) -> State:
    deviations = state["u"] - state["mu"]
    return {"tau": rng.gamma(6 + data["J"] / 2, 1 / (3 + deviations @ deviations / 2))}
