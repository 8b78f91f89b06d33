"""An informed proposal, which weighs neighbours by the root of their ratio (Zanella 2020)."""

from typing import Any

import numpy as np
from numpy.random import Generator

from .model import Data, State, log_conditional, start, update_p

STEPS = np.array([-3, -2, -1, 1, 2, 3])


def balanced(size: int, p: float, data: Data) -> Any:
    log_p = np.array([log_conditional(size + step, p, data) for step in STEPS.tolist()])
    return np.exp((log_p - log_conditional(size, p, data)) / 2)


def update_size(state: State, data: Data, rng: Generator) -> State:
    weights = balanced(state["N"], state["p"], data)
    new = state["N"] + int(rng.choice(STEPS, p=weights / weights.sum()))
    chance = weights.sum() / balanced(new, state["p"], data).sum()
    return {"N": new} if rng.random() < chance else {}


init = start
BLOCKS = (update_size, update_p)
