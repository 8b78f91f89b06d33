"""Each frequency is multiplied by log-normal noise, and the sum is restored (Aitchison 1986)."""

import numpy as np
from numpy.random import Generator

from .model import Data, K, State, log_conditional, start, update_alpha


def update_theta(state: State, data: Data, rng: Generator) -> State:
    theta, alpha = state["theta"], state["alpha"]
    for _ in range(3):
        new = theta * rng.lognormal(0, 0.5, K)
        new /= new.sum()
        log_ratio = log_conditional(new, alpha, data) - log_conditional(theta, alpha, data)
        if np.log(rng.random()) < log_ratio + np.log(new / theta).sum():
            theta = new
    return {"theta": theta}


init = start
BLOCKS = (update_theta, update_alpha)
