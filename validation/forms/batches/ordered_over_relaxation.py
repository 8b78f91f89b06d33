"""Ordered over-relaxation: each value moves to the opposite rank among new draws (Neal 1998)."""

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    a_conditional,
    start,
    update_mu,
    update_sd,
)

DRAWS = 3


def update_a(state: State, data: Data, rng: Generator) -> State:
    draws = rng.normal(*a_conditional(state, data), size=(DRAWS, data["J"]))
    rank = (draws < state["a"]).sum(axis=0)
    ordered = np.sort(np.vstack([draws, state["a"]]), axis=0)
    return {"a": ordered[DRAWS - rank, np.arange(data["J"])]}


init = start
BLOCKS = (update_a, update_mu, update_sd)
