"""A walk on the log scale, accepted with chance r / (1 + r) (Barker 1965)."""

import numpy as np
from numpy.random import Generator
from scipy.special import (
    expit,
)

from .model import Data, State, log_conditional, start, update_rate


def update_shape(state: State, data: Data, rng: Generator) -> State:
    shape, rate = state["shape"], state["rate"]
    new = shape * rng.lognormal(0, 0.7)
    log_ratio = log_conditional(new, rate, data) - log_conditional(shape, rate, data)
    log_ratio += np.log(new / shape)
    return {"shape": new if rng.random() < expit(log_ratio) else shape}


init = start
BLOCKS = (update_shape, update_rate)
