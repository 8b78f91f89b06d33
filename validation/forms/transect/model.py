"""Counts along a line. One site in the middle was not surveyed, and has an effort of 0.

y[i] ~ Poisson(effort[i] exp(x[i])),  tau ~ Gamma(20, rate 20)
x is normal, with log density -tau/2 (sum((x[i] - x[i - 1])^2) + RIDGE sum(x[i]^2))
"""

from typing import Any

import numpy as np
from numpy.random import Generator

State = dict[str, Any]
Data = dict[str, Any]
RIDGE = 0.5


def start(data: Data, rng: Generator) -> State:
    return {"x": rng.normal(0, 0.5, data["N"]), "tau": rng.uniform(0.7, 1.4)}


def roughness(x: Any) -> float:
    steps = x[1:] - x[:-1]
    return float(steps @ steps + RIDGE * (x @ x))


def log_likelihoods(x: Any, data: Data) -> Any:
    return data["y"] * x - data["effort"] * np.exp(x)


def conditional_priors(x: Any, tau: float) -> tuple[Any, Any]:
    """The mean and the sd of each site, given all the others."""
    total, weight = np.zeros(len(x)), np.full(len(x), 2 + RIDGE)
    total[1:] += x[:-1]
    total[:-1] += x[1:]
    weight[0] = weight[-1] = 1 + RIDGE
    return total / weight, 1 / np.sqrt(tau * weight)


def update_tau(state: State, data: Data, rng: Generator) -> State:
    return {"tau": rng.gamma(20 + data["N"] / 2, 1 / (20 + roughness(state["x"]) / 2))}
