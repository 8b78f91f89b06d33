"""Block Gibbs for a regression, with a Metropolis step on log sigma.

    kid_score[i] ~ N(beta[1] + beta[2] mom_iq[i], sd sigma)
    beta flat,  sigma ~ half-Cauchy(sigma_scale)

The intercept and the slope are almost perfectly correlated, so they are drawn together.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from samplercheck.steps import metropolis

State = dict[str, Any]
Data = dict[str, Any]


def prepare(data: Data) -> Data:
    """The least-squares fit, and a square root L of (X'X)^-1."""
    X = np.column_stack([np.ones(data["N"]), data["mom_iq"]])
    beta_hat = np.linalg.lstsq(X, data["kid_score"], rcond=None)[0]
    return {"X": X, "beta_hat": beta_hat, "L": np.linalg.cholesky(np.linalg.inv(X.T @ X))}


def init(data: Data, rng: Generator) -> State:
    return {"beta": rng.normal(0, 1, 2), "sigma": rng.uniform(5, 50)}


def log_density(state: State, data: Data) -> float:
    sigma = state["sigma"]
    residuals = data["kid_score"] - data["X"] @ state["beta"]
    prior = -np.log1p((sigma / data["sigma_scale"]) ** 2)
    return float(prior - data["N"] * np.log(sigma) - residuals @ residuals / (2 * sigma**2))


def update_beta(state: State, data: Data, rng: Generator) -> State:
    """beta | sigma, y ~ N(beta_hat, sigma^2 (X'X)^-1)."""
    return {"beta": data["beta_hat"] + state["sigma"] * data["L"] @ rng.standard_normal(2)}


def update_sigma(state: State, data: Data, rng: Generator) -> State:
    """A random walk on log sigma, whose density is p(sigma) times the Jacobian, sigma."""

    def on_log_scale(sigma: float) -> float:
        return float(log_density({"beta": state["beta"], "sigma": sigma}, data) + np.log(sigma))

    step = 2.4 / np.sqrt(2 * data["N"])  # log sigma has an sd near 1/sqrt(2N)
    proposal = state["sigma"] * np.exp(rng.normal(0, step))
    return {"sigma": metropolis(state["sigma"], proposal, on_log_scale, rng)}


BLOCKS = (update_beta, update_sigma)


def generate(state: State, data: Data, rng: Generator) -> State:
    mean_line = state["beta"][0] + state["beta"][1] * data["x_new"]
    noise = state["sigma"] * rng.standard_normal(data["N_new"])
    return {"mean_line": mean_line, "y_tilde": mean_line + noise}
