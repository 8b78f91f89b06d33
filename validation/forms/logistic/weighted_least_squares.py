"""A normal proposal from one step of iteratively weighted least squares (Gamerman 1997)."""

from typing import Any

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    curvature,
    gradient,
    log_conditional,
    start,
    update_lam,
)


def newton(beta: Any, lam: float, data: Data) -> tuple[Any, Any]:
    """The proposal's mean, and the Cholesky factor of its precision."""
    precision = curvature(beta, lam, data)
    mean = beta + np.linalg.solve(precision, gradient(beta, lam, data))
    return mean, np.linalg.cholesky(precision)


def update_beta(state: State, data: Data, rng: Generator) -> State:
    beta, lam = state["beta"], state["lam"]
    mean, root = newton(beta, lam, data)
    z = rng.standard_normal(len(beta))
    new = mean + np.linalg.solve(root.T, z)
    back_mean, back_root = newton(new, lam, data)
    back_z = back_root.T @ (beta - back_mean)
    log_ratio = log_conditional(new, lam, data) - log_conditional(beta, lam, data)
    log_ratio += (z @ z - back_z @ back_z) / 2
    log_ratio += np.log(np.diag(back_root) / np.diag(root)).sum()
    return {"beta": new} if np.log(rng.random()) < log_ratio else {}


init = start
BLOCKS = (update_beta, update_lam)
