"""Bivariate normal pairs, of which M lack the second value. The samplers impute it as `second`.

pair ~ N(mu, Sigma),  mu ~ N(0, Sigma),  Sigma ~ inverse Wishart(DEGREES, SCALE)
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

State = dict[str, Any]
Data = dict[str, Any]
DEGREES = 8
SCALE = 5 * np.eye(2)


def start(data: Data, rng: Generator) -> State:
    return {
        "mu": rng.normal(0, 1, 2),
        "Sigma": rng.uniform(0.5, 2) * np.eye(2),
        "second": rng.normal(0, 1, data["M"]),
    }


def filled(state: State, data: Data) -> Any:
    return np.vstack([data["complete"], np.column_stack([data["first_only"], state["second"]])])


def sigma_conditional(state: State, data: Data) -> tuple[int, Any]:
    """The degrees of freedom and the scale of Sigma's inverse Wishart, given mu."""
    residuals = filled(state, data) - state["mu"]
    return DEGREES + len(residuals) + 1, SCALE + residuals.T @ residuals + np.outer(
        state["mu"], state["mu"]
    )


def second_conditional(state: State, data: Data) -> tuple[Any, float]:
    """The means and the sd of the missing values."""
    mu, Sigma = state["mu"], state["Sigma"]
    slope = Sigma[0, 1] / Sigma[0, 0]
    return mu[1] + slope * (data["first_only"] - mu[0]), math.sqrt(
        Sigma[1, 1] - slope * Sigma[0, 1]
    )


def update_second(state: State, data: Data, rng: Generator) -> State:
    return {"second": rng.normal(*second_conditional(state, data))}


def update_mu(state: State, data: Data, rng: Generator) -> State:
    pairs = filled(state, data)
    n = len(pairs) + 1
    return {
        "mu": rng.multivariate_normal(pairs.sum(axis=0) / n, state["Sigma"] / n, method="cholesky")
    }
