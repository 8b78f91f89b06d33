"""Two-block Gibbs from sufficient statistics, so that a sweep costs the same for any N.

y[i] ~ N(mu, precision tau),  mu ~ N(m0, variance v0),  tau ~ Gamma(a, rate b)
"""

from typing import Any

import numpy as np
from numpy.random import Generator

State = dict[str, Any]
Data = dict[str, Any]


def prepare(data: Data) -> Data:
    """The sample mean, and the sum of squares about it."""
    ybar = np.mean(data["y"])
    return {"ybar": ybar, "ss": np.sum((data["y"] - ybar) ** 2)}


def init(data: Data, rng: Generator) -> State:
    return {"mu": rng.normal(0, 10), "tau": rng.uniform(0.01, 1)}


def update_mu(state: State, data: Data, rng: Generator) -> State:
    """mu | tau, y ~ N(m, v), where 1/v = 1/v0 + N tau and m = v (m0/v0 + tau N ybar)."""
    v = 1 / (1 / data["v0"] + data["N"] * state["tau"])
    m = v * (data["m0"] / data["v0"] + state["tau"] * data["N"] * data["ybar"])
    return {"mu": rng.normal(m, np.sqrt(v))}


def update_tau(state: State, data: Data, rng: Generator) -> State:
    """tau | mu, y ~ Gamma(a + N/2, b + (ss + N (ybar - mu)^2)/2)."""
    shape = data["a"] + data["N"] / 2
    rate = data["b"] + (data["ss"] + data["N"] * (data["ybar"] - state["mu"]) ** 2) / 2
    return {"tau": rng.gamma(shape, 1 / rate)}  # NumPy takes a scale, not a rate


BLOCKS = (update_mu, update_tau)


def generate(state: State, data: Data, rng: Generator) -> State:
    sigma2 = 1 / state["tau"]
    return {"sigma2": sigma2, "y_tilde": rng.normal(state["mu"], np.sqrt(sigma2))}


def log_density(state: State, data: Data) -> float:
    mu, tau = state["mu"], state["tau"]
    squares = data["ss"] + data["N"] * (data["ybar"] - mu) ** 2
    return float(
        -((mu - data["m0"]) ** 2) / (2 * data["v0"])
        + (data["a"] - 1) * np.log(tau) - data["b"] * tau
        + data["N"] / 2 * np.log(tau) - tau * squares / 2
    )  # fmt: skip
