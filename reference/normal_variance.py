"""Two-block Gibbs for a normal sample with unknown mean and variance.

y[i] ~ N(theta, variance sigma2),  theta ~ N(0, variance v0),  sigma2 ~ InvGamma(a, scale b)
"""

from typing import Any

import numpy as np
from numpy.random import Generator

State = dict[str, Any]
Data = dict[str, Any]


def init(data: Data, rng: Generator) -> State:
    return {"theta": rng.uniform(1, 50), "sigma2": rng.uniform(0.1, 10)}


def update_theta(state: State, data: Data, rng: Generator) -> State:
    """theta | sigma2, y ~ N(m, v), where 1/v = 1/v0 + N/sigma2 and m = v sum(y)/sigma2."""
    v = 1 / (1 / data["v0"] + data["N"] / state["sigma2"])
    m = v * data["y"].sum() / state["sigma2"]
    return {"theta": rng.normal(m, np.sqrt(v))}


def update_sigma2(state: State, data: Data, rng: Generator) -> State:
    """sigma2 | theta, y ~ InvGamma(a + N/2, b + sum((y - theta)^2)/2)."""
    residuals = data["y"] - state["theta"]
    shape = data["a"] + data["N"] / 2
    scale = data["b"] + residuals @ residuals / 2
    return {"sigma2": scale / rng.gamma(shape)}


BLOCKS = (update_theta, update_sigma2)


def generate(state: State, data: Data, rng: Generator) -> State:
    return {"y_tilde": rng.normal(state["theta"], np.sqrt(state["sigma2"]))}


def log_density(state: State, data: Data) -> float:
    theta, sigma2 = state["theta"], state["sigma2"]
    prior = -(theta**2) / (2 * data["v0"]) - (data["a"] + 1) * np.log(sigma2) - data["b"] / sigma2
    likelihood = -data["N"] / 2 * np.log(sigma2) - np.sum((data["y"] - theta) ** 2) / (2 * sigma2)
    return float(prior + likelihood)
