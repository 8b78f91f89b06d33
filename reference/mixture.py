"""Data augmentation for a mixture of two normals. The label z[i] is 1 or 2.

y[i] ~ N(mu[z[i]], sd sigma[z[i]]),  P(z[i] = 1) = theta,  theta ~ Beta(a, a)
mu[k] ~ N(0, sd s0) with mu[1] < mu[2],  sigma[k] ~ half-N(sd s0)
"""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from samplercheck.steps import slice_step, truncated_normal

State = dict[str, Any]
Data = dict[str, Any]


def init(data: Data, rng: Generator) -> State:
    return {
        "mu": np.quantile(data["y"], [rng.uniform(0.1, 0.4), rng.uniform(0.6, 0.9)]),
        "sigma": rng.uniform(0.5, 2, 2),
        "theta": rng.uniform(0.2, 0.8),
        "z": rng.integers(1, 3, data["N"]),
    }


def update_z(state: State, data: Data, rng: Generator) -> State:
    """P(z[i] = k | the rest) is proportional to the weight of k times N(y[i] | mu[k], sigma[k])."""
    weights = np.array([state["theta"], 1 - state["theta"]])
    distances = (data["y"][:, None] - state["mu"]) / state["sigma"]
    log_p = np.log(weights / state["sigma"]) - distances**2 / 2
    return {"z": np.where(rng.random(data["N"]) < expit(log_p[:, 0] - log_p[:, 1]), 1, 2)}


def update_theta(state: State, data: Data, rng: Generator) -> State:
    """theta | z ~ Beta(a + n[1], a + n[2]), where n[k] counts the labels k."""
    first = np.count_nonzero(state["z"] == 1)
    return {"theta": rng.beta(data["a"] + first, data["a"] + data["N"] - first)}


def update_mu(state: State, data: Data, rng: Generator) -> State:
    """mu[k] | the rest ~ N(m, v), cut off at the other mean so that the order holds.

    Here 1/v = 1/s0^2 + n[k]/sigma[k]^2 and m = v sum(y[z = k])/sigma[k]^2.
    """
    precision = 1 / state["sigma"] ** 2
    v = 1 / (1 / data["s0"] ** 2 + precision * np.bincount(state["z"] - 1, minlength=2))
    m = v * precision * np.bincount(state["z"] - 1, data["y"], minlength=2)
    low = truncated_normal(m[0], np.sqrt(v[0]), rng, upper=state["mu"][1])
    high = truncated_normal(m[1], np.sqrt(v[1]), rng, lower=low)
    return {"mu": np.array([low, high])}


def update_sigma(state: State, data: Data, rng: Generator) -> State:
    """The half-normal prior is not conjugate, so each sigma[k] takes a slice step."""

    def draw(k: int) -> float:
        residuals = data["y"][state["z"] == k + 1] - state["mu"][k]
        n, ss = len(residuals), residuals @ residuals

        def conditional(sigma: float) -> float:
            if sigma <= 0:
                return -np.inf
            return float(-((sigma / data["s0"]) ** 2) / 2 - n * np.log(sigma) - ss / (2 * sigma**2))

        return slice_step(state["sigma"][k], conditional, rng, width=0.5)

    return {"sigma": np.array([draw(0), draw(1)])}


BLOCKS = (update_z, update_theta, update_mu, update_sigma)


def generate(state: State, data: Data, rng: Generator) -> State:
    k = 0 if rng.random() < state["theta"] else 1
    return {"y_tilde": rng.normal(state["mu"][k], state["sigma"][k])}


def log_density(state: State, data: Data) -> float:
    mu, sigma, z = state["mu"], state["sigma"], state["z"] - 1
    if mu[0] > mu[1] or sigma.min() <= 0:
        return -np.inf
    log_weights = np.log([state["theta"], 1 - state["theta"]])
    prior = (data["a"] - 1) * log_weights.sum() - (mu @ mu + sigma @ sigma) / (2 * data["s0"] ** 2)
    distances = (data["y"] - mu[z]) / sigma[z]
    return float(prior + np.sum(log_weights[z] - np.log(sigma[z]) - distances**2 / 2))
