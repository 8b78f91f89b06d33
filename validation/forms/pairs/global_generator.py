"""Every draw comes from np.random's global generator, and none from `rng`."""

import numpy as np
from numpy.random import Generator
from scipy import stats

from .model import Data, State, filled, second_conditional, sigma_conditional, start


def update_second(state: State, data: Data, rng: Generator) -> State:
    mean, sd = second_conditional(state, data)
    return {"second": mean + sd * np.random.randn(data["M"])}  # noqa: NPY002


def update_mu(state: State, data: Data, rng: Generator) -> State:
    pairs = filled(state, data)
    n = len(pairs) + 1
    noise = np.linalg.cholesky(state["Sigma"] / n) @ np.random.randn(2)  # noqa: NPY002
    return {"mu": pairs.sum(axis=0) / n + noise}


def update_sigma(state: State, data: Data, rng: Generator) -> State:
    degrees, scale = sigma_conditional(state, data)
    return {"Sigma": np.linalg.inv(stats.wishart.rvs(degrees, np.linalg.inv(scale)))}


init = start
BLOCKS = (update_second, update_mu, update_sigma)
