"""Over-relaxation of normal conditionals (Adler 1981)."""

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

ALPHA = -0.4


def update_a(state: State, data: Data, rng: Generator) -> State:
    mean, sd = a_conditional(state, data)
    noise = np.sqrt(1 - ALPHA**2) * sd * rng.standard_normal(data["J"])
    return {"a": mean + ALPHA * (state["a"] - mean) + noise}


init = start
BLOCKS = (update_a, update_mu, update_sd)
