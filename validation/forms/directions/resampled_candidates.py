"""Iterated importance resampling, with the current value as a candidate (Tjelmeland 2004)."""

import numpy as np
from numpy.random import Generator

from .model import Data, State, start, update_kappa


def update_mu(state: State, data: Data, rng: Generator) -> State:
    candidates = np.append(rng.uniform(-np.pi, np.pi, 12), state["mu"])
    weights = np.exp(state["kappa"] * np.cos(data["angle"] - candidates[:, None]).sum(axis=1))
    return {"mu": rng.choice(candidates, p=weights / weights.sum())}


init = start
BLOCKS = (update_mu, update_kappa)
