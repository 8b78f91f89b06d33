"""Park and Casella's (2008) Gibbs sampler for the Bayesian lasso.

    y ~ N(X beta, variance sigma2),  sigma2 ~ InvGamma(a, scale b)
    beta[j] ~ N(0, variance sigma2 tau2[j]),  tau2[j] ~ Exponential(rate lambda^2/2)

With tau2 integrated out, beta[j] ~ Laplace(0, scale sigma/lambda).
"""

from typing import Any

import numpy as np
from numpy.random import Generator

State = dict[str, Any]
Data = dict[str, Any]


def prepare(data: Data) -> Data:
    return {"XtX": data["X"].T @ data["X"], "Xty": data["X"].T @ data["y"]}


def init(data: Data, rng: Generator) -> State:
    beta, tau2 = rng.normal(0, 2, data["P"]), rng.uniform(0.1, 2, data["P"])
    return {"beta": beta, "sigma2": rng.uniform(0.1, 10), "tau2": tau2}


def update_tau2(state: State, data: Data, rng: Generator) -> State:
    """1/tau2[j] | beta, sigma2 ~ InverseGaussian(mean lambda sigma/|beta[j]|, shape lambda^2)."""
    mean = data["lambda"] * np.sqrt(state["sigma2"]) / np.abs(state["beta"])
    return {"tau2": 1 / rng.wald(mean, data["lambda"] ** 2)}


def update_beta(state: State, data: Data, rng: Generator) -> State:
    """beta | sigma2, tau2, y ~ N(A^-1 X'y, sigma2 A^-1), where A = X'X + diag(1/tau2).

    With A = LL', the noise L e has variance A, so A^-1 L e has variance A^-1.
    """
    A = data["XtX"] + np.diag(1 / state["tau2"])
    noise = np.sqrt(state["sigma2"]) * np.linalg.cholesky(A) @ rng.standard_normal(data["P"])
    return {"beta": np.linalg.solve(A, data["Xty"] + noise)}


def update_sigma2(state: State, data: Data, rng: Generator) -> State:
    """sigma2 | the rest ~ InvGamma(a + (N + P)/2, b + (|y - X beta|^2 + sum(beta^2/tau2))/2).

    P appears because the prior of beta is scaled by sigma2.
    """
    residuals = data["y"] - data["X"] @ state["beta"]
    shape = data["a"] + (data["N"] + data["P"]) / 2
    scale = data["b"] + (residuals @ residuals + np.sum(state["beta"] ** 2 / state["tau2"])) / 2
    return {"sigma2": scale / rng.gamma(shape)}


BLOCKS = (update_tau2, update_beta, update_sigma2)


def generate(state: State, data: Data, rng: Generator) -> State:
    mean_line = data["x_new"] @ state["beta"]
    return {"mean_line": mean_line, "y_tilde": rng.normal(mean_line, np.sqrt(state["sigma2"]))}


def log_density(state: State, data: Data) -> float:
    beta, sigma2, tau2 = state["beta"], state["sigma2"], state["tau2"]
    residuals = data["y"] - data["X"] @ beta
    return float(
        -(data["a"] + 1) * np.log(sigma2) - data["b"] / sigma2
        - data["lambda"] ** 2 * tau2.sum() / 2
        - np.sum(np.log(sigma2 * tau2) + beta**2 / (sigma2 * tau2)) / 2
        - data["N"] / 2 * np.log(sigma2) - residuals @ residuals / (2 * sigma2)
    )  # fmt: skip
