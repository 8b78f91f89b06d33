"""The Barker proposal: the gradient chooses each step's sign (Livingstone and Zanella 2022)."""

import numpy as np
from numpy.random import Generator
from scipy.special import (
    expit,
    log_expit,
)

from .model import (
    Data,
    State,
    gradient,
    log_conditional,
    start,
    update_lam,
)


def update_beta(state: State, data: Data, rng: Generator) -> State:
    beta, lam = state["beta"], state["lam"]
    slope = gradient(beta, lam, data)
    size = rng.normal(0, 0.75, data["K"])
    step = np.where(rng.random(data["K"]) < expit(size * slope), size, -size)
    new = beta + step
    hastings = np.sum(log_expit(-step * gradient(new, lam, data)) - log_expit(step * slope))
    log_ratio = log_conditional(new, lam, data) - log_conditional(beta, lam, data) + hastings
    return {"beta": new} if np.log(rng.random()) < log_ratio else {}


init = start
BLOCKS = (update_beta, update_lam)
