"""Gibbs for regression with Student-t errors, written as a scale mixture of normals.

y[i] ~ N(X[i] beta, variance sigma2/w[i]),  w[i] ~ Gamma(nu/2, rate nu/2)
beta ~ N(0, sd s0),  sigma2 ~ InvGamma(a, scale b)
"""

from typing import Any

import numpy as np
from numpy.random import Generator

State = dict[str, Any]
Data = dict[str, Any]


def init(data: Data, rng: Generator) -> State:
    beta = rng.normal(0, data["s0"], data["P"])
    return {"beta": beta, "sigma2": rng.uniform(0.1, 10), "w": np.ones(data["N"])}


def update_w(state: State, data: Data, rng: Generator) -> State:
    """w[i] | beta, sigma2, y ~ Gamma((nu + 1)/2, (nu + r[i]^2/sigma2)/2), with r = y - X beta."""
    residuals = data["y"] - data["X"] @ state["beta"]
    rate = (data["nu"] + residuals**2 / state["sigma2"]) / 2
    return {"w": rng.standard_gamma((data["nu"] + 1) / 2, data["N"]) / rate}


def update_beta(state: State, data: Data, rng: Generator) -> State:
    """beta | w, sigma2, y ~ N(V X'Wy/sigma2, V), where V = (X'WX/sigma2 + I/s0^2)^-1."""
    weighted = data["X"].T * state["w"] / state["sigma2"]
    V = np.linalg.inv(weighted @ data["X"] + np.eye(data["P"]) / data["s0"] ** 2)
    mean = V @ weighted @ data["y"]
    return {"beta": mean + np.linalg.cholesky(V) @ rng.standard_normal(data["P"])}


def update_sigma2(state: State, data: Data, rng: Generator) -> State:
    """sigma2 | beta, w, y ~ InvGamma(a + N/2, b + sum(w r^2)/2)."""
    residuals = data["y"] - data["X"] @ state["beta"]
    scale = data["b"] + state["w"] @ residuals**2 / 2
    return {"sigma2": scale / rng.gamma(data["a"] + data["N"] / 2)}


BLOCKS = (update_w, update_beta, update_sigma2)


def generate(state: State, data: Data, rng: Generator) -> State:
    mean_line = data["x_new"] @ state["beta"]
    noise = np.sqrt(state["sigma2"]) * rng.standard_t(data["nu"], data["N_new"])
    return {"mean_line": mean_line, "y_tilde": mean_line + noise}


def log_density(state: State, data: Data) -> float:
    beta, sigma2, w = state["beta"], state["sigma2"], state["w"]
    residuals = data["y"] - data["X"] @ beta
    return float(
        -beta @ beta / (2 * data["s0"] ** 2)
        - (data["a"] + 1) * np.log(sigma2) - data["b"] / sigma2
        + np.sum((data["nu"] / 2 - 1) * np.log(w) - data["nu"] / 2 * w)
        + np.sum(np.log(w / sigma2) - w * residuals**2 / sigma2) / 2
    )  # fmt: skip
