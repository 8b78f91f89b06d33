"""Elliptical slice sampling (Murray, Adams and MacKay 2010)."""

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    log_likelihood,
    start,
    update_lam,
)


def update_beta(state: State, data: Data, rng: Generator) -> State:
    beta = state["beta"]
    other = rng.normal(0, 1 / np.sqrt(state["lam"]), data["K"])
    level = log_likelihood(beta, data) + np.log(rng.random())
    angle = rng.uniform(0, 2 * np.pi)
    low, high = angle - 2 * np.pi, angle
    while True:
        new = beta * np.cos(angle) + other * np.sin(angle)
        if log_likelihood(new, data) > level:
            return {"beta": new}
        low, high = (angle, high) if angle < 0 else (low, angle)
        angle = rng.uniform(low, high)


init = start
BLOCKS = (update_beta, update_lam)
