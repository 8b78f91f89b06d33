"""The sites are visited in a random order, with proposals from their conditional priors."""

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
    x, n = state["x"].tolist(), data["N"]
    y, effort = data["y"].tolist(), data["effort"].tolist()
    noise = (rng.standard_normal(n) / np.sqrt(state["tau"])).tolist()
    thresholds = np.log(rng.random(n)).tolist()
    for i in rng.permutation(n).tolist():
        neighbours = [x[j] for j in (i - 1, i + 1) if 0 <= j < n]
        weight = len(neighbours) + RIDGE
        new = sum(neighbours) / weight + noise[i] / math.sqrt(weight)
        if thresholds[i] < y[i] * (new - x[i]) - effort[i] * (math.exp(new) - math.exp(x[i])):
            x[i] = new
    return {"x": np.array(x)}


init = start
BLOCKS = (update_x, update_tau)
