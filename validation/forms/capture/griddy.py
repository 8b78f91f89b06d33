"""Gibbs on a grid (Ritter and Tanner 1992), beyond which the mass is below rounding error."""

import numpy as np
from numpy.random import Generator
from scipy.special import (
    gammaln,
)

from .model import Data, State, start, update_p


def update_size(state: State, data: Data, rng: Generator) -> State:
    unseen = np.arange(70)
    log_p = unseen * np.log(data["expected"] * (1 - state["p"]) ** data["T"]) - gammaln(unseen + 1)
    weights = np.exp(log_p - log_p.max())
    return {"N": data["seen"] + rng.choice(unseen, p=weights / weights.sum())}


init = start
BLOCKS = (update_size, update_p)
