"""Multiple-try Metropolis (Liu, Liang and Wong 2000)."""

from typing import Any

import numpy as np
from numpy.random import Generator

from .model import Data, State, log_conditional, start, update_rate

TRIES = 3
STEP = 1.0


def update_shape(state: State, data: Data, rng: Generator) -> State:
    def weights(points: Any) -> Any:
        return np.exp([log_conditional(x, state["rate"], data) for x in points])

    tries = rng.normal(state["shape"], STEP, TRIES)
    forward = weights(tries)
    if forward.sum() == 0:
        return {}
    new = rng.choice(tries, p=forward / forward.sum())
    references = [*rng.normal(new, STEP, TRIES - 1), state["shape"]]
    return {"shape": new} if rng.random() < forward.sum() / weights(references).sum() else {}


init = start
BLOCKS = (update_shape, update_rate)
