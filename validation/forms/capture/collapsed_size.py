"""N is drawn by its inverse CDF with p integrated out, and so needs nothing from the state."""

import numpy as np
from numpy.random import Generator
from scipy.special import (
    betaln,
    gammaln,
    softmax,
)

from .model import Data, State, start, update_p


def prepare(data: Data) -> Data:
    unseen, captures = np.arange(70), data["caught"].sum()
    misses = data["T"] * (data["seen"] + unseen) - captures
    log_p = (
        unseen * np.log(data["expected"]) - gammaln(unseen + 1) + betaln(2 + captures, 2 + misses)
    )
    return {"cumulative": softmax(log_p).cumsum()}


def update_size(state: State, data: Data, rng: Generator) -> State:
    return {"N": data["seen"] + int(np.searchsorted(data["cumulative"], rng.random()))}


init = start
BLOCKS = (update_size, update_p)
