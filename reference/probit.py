"""Albert and Chib's (1993) augmentation for probit regression.

y[i] = 1 if z[i] > 0, else 0,  z[i] ~ N(X[i] beta, sd 1),  beta ~ N(0, sd s0)
"""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from samplercheck.steps import truncated_normal

State = dict[str, Any]
Data = dict[str, Any]


def prepare(data: Data) -> Data:
    """The covariance V of beta given z, its square root L, and the bounds that y puts on z."""
    V = np.linalg.inv(data["X"].T @ data["X"] + np.eye(data["P"]) / data["s0"] ** 2)
    return {
        "V": V,
        "L": np.linalg.cholesky(V),
        "lower": np.where(data["y"] == 1, 0, -np.inf),
        "upper": np.where(data["y"] == 1, np.inf, 0),
    }


def init(data: Data, rng: Generator) -> State:
    return {"beta": rng.normal(0, data["s0"], data["P"]), "z": data["y"] - 0.5}


def update_z(state: State, data: Data, rng: Generator) -> State:
    """z[i] | beta, y ~ N(X[i] beta, 1), on the side of 0 that y[i] shows."""
    mean = data["X"] @ state["beta"]
    return {"z": truncated_normal(mean, 1, rng, data["lower"], data["upper"])}


def update_beta(state: State, data: Data, rng: Generator) -> State:
    """beta | z ~ N(V X'z, V), where V = (X'X + I/s0^2)^-1."""
    mean = data["V"] @ (data["X"].T @ state["z"])
    return {"beta": mean + data["L"] @ rng.standard_normal(data["P"])}


BLOCKS = (update_z, update_beta)


def generate(state: State, data: Data, rng: Generator) -> State:
    mean_line = ndtr(data["x_new"] @ state["beta"])
    return {"mean_line": mean_line, "y_tilde": (rng.random(data["N_new"]) < mean_line).astype(int)}


def log_density(state: State, data: Data) -> float:
    beta, z = state["beta"], state["z"]
    if np.any((z > 0) != (data["y"] == 1)):
        return -np.inf
    return float(-(beta @ beta / data["s0"] ** 2 + np.sum((z - data["X"] @ beta) ** 2)) / 2)
