"""With theta integrated out, table counts and a Beta make alpha conjugate (Teh et al. 2006)."""

import numpy as np
from numpy.random import Generator

from .model import Data, K, State, start


def update_alpha(state: State, data: Data, rng: Generator) -> State:
    alpha = state["alpha"]
    tables = sum((rng.random(n) < alpha / (alpha + np.arange(n))).sum() for n in data["counts"])
    w = rng.beta(K * alpha, data["counts"].sum())
    return {"alpha": rng.gamma(6 + tables, 1 / (3 - K * np.log(w)))}


def update_theta(state: State, data: Data, rng: Generator) -> State:
    """Independent Gammas, divided by their sum, are Dirichlet."""
    gammas = rng.standard_gamma(state["alpha"] + data["counts"])
    return {"theta": gammas / gammas.sum()}


init = start
BLOCKS = (update_alpha, update_theta)
