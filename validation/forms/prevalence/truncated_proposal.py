"""A normal step that is redrawn until it is in bounds, with the ratio of the masses in bounds."""

import numpy as np
from numpy.random import Generator
from scipy.special import (
    ndtr,
)

from .model import Data, State, log_conditional, start, update_accuracy

STEP = 0.2


def mass(p: float) -> float:
    return float(ndtr((1 - p) / STEP) - ndtr(-p / STEP))


def update_p(state: State, data: Data, rng: Generator) -> State:
    p = state["p"]
    new = rng.normal(p, STEP)
    while not 0 < new < 1:
        new = rng.normal(p, STEP)
    log_ratio = log_conditional(new, state, data) - log_conditional(p, state, data)
    log_ratio += np.log(mass(p) / mass(new))
    return {"p": new} if np.log(rng.random()) < log_ratio else {}


init = start
BLOCKS = (update_p, update_accuracy)
