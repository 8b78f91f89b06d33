"""One site at a time: a random walk, or a Gibbs draw where the site has no data."""

import math

import numpy as np
from numpy.random import Generator

from .model import (
    RIDGE,
    Data,
    State,
    start,
    update_tau,
)


def update_x(state: State, data: Data, rng: Generator) -> State:
    x, tau = state["x"].tolist(), state["tau"]
    for i, (y, effort) in enumerate(zip(data["y"].tolist(), data["effort"].tolist(), strict=True)):
        neighbours = [x[j] for j in (i - 1, i + 1) if 0 <= j < len(x)]
        weight = len(neighbours) + RIDGE
        mean = sum(neighbours) / weight
        if effort == 0:
            x[i] = rng.normal(mean, 1 / math.sqrt(tau * weight))
            continue
        new = x[i] + 1.2 * rng.standard_normal()
        log_ratio = y * (new - x[i]) - effort * (math.exp(new) - math.exp(x[i]))
        log_ratio -= tau * weight * ((new - mean) ** 2 - (x[i] - mean) ** 2) / 2
        if math.log(rng.random()) < log_ratio:
            x[i] = new
    return {"x": np.array(x)}


init = start
BLOCKS = (update_x, update_tau)
