"""Metropolised Gibbs: each label is proposed from among the other labels (Liu 1996)."""

import numpy as np
from numpy.random import Generator

from .model import Data, State, label_chances, pick, start, update_rate, update_w


def update_z(state: State, data: Data, rng: Generator) -> State:
    z, rows = state["z"], np.arange(data["N"])
    others = label_chances(state, data)
    own = others[rows, z]
    others[rows, z] = 0
    new = pick(others, rng)
    leaving = others.sum(axis=1)
    returning = leaving - others[rows, new] + own
    return {"z": np.where(rng.random(data["N"]) * returning < leaving, new, z)}


init = start
BLOCKS = (update_z, update_w, update_rate)
