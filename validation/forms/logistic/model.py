"""Logistic regression, with a prior precision that is learned.

y[i] ~ Bernoulli(expit(X[i] beta)),  beta[k] ~ N(0, 1/lam),  lam ~ Gamma(a, rate b)
"""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import (
    expit,
)

State = dict[str, Any]
Data = dict[str, Any]


def start(data: Data, rng: Generator) -> State:
    return {"beta": rng.normal(0, 0.5, data["K"]), "lam": rng.uniform(0.5, 2)}


def log_likelihood(beta: Any, data: Data) -> float:
    eta = data["X"] @ beta
    return float(data["y"] @ eta - np.logaddexp(0, eta).sum())


def log_conditional(beta: Any, lam: float, data: Data) -> float:
    return float(log_likelihood(beta, data) - lam * (beta @ beta) / 2)


def gradient(beta: Any, lam: float, data: Data) -> Any:
    return (data["y"] - expit(data["X"] @ beta)) @ data["X"] - lam * beta


def curvature(beta: Any, lam: float, data: Data) -> Any:
    """Minus the Hessian of `log_conditional`."""
    p = expit(data["X"] @ beta)
    return (data["X"].T * (p * (1 - p))) @ data["X"] + lam * np.eye(data["K"])


def update_lam(state: State, data: Data, rng: Generator) -> State:
    """lam | beta ~ Gamma(a + K/2, rate b + beta'beta/2)."""
    rate = data["b"] + state["beta"] @ state["beta"] / 2
    return {"lam": rng.gamma(data["a"] + data["K"] / 2, 1 / rate)}
