"""The labels are drawn in turn with w and the rates integrated out (Neal 2000, algorithm 3)."""

import math
import random

import numpy as np
from numpy.random import Generator

from .model import Data, State, start, tallies, update_rate, update_w


def log_weight(y: int, size: int, total: float) -> float:
    """Of a component with `size` other counts, which sum to `total`."""
    a, b = 2 + total, 0.5 + size
    predictive = math.lgamma(a + y) - math.lgamma(a) + a * math.log(b) - (a + y) * math.log(b + 1)
    return math.log(1.5 + size) + predictive


def update_z(state: State, data: Data, rng: Generator) -> State:
    z = state["z"].tolist()
    sizes, sums = (tally.tolist() for tally in tallies(state["z"], data))
    for i, y in enumerate(data["y"].tolist()):
        sizes[z[i]] -= 1
        sums[z[i]] -= y
        weights = [math.exp(log_weight(y, sizes[k], sums[k])) for k in range(data["K"])]
        z[i] = random.choices(range(data["K"]), weights)[0]
        sizes[z[i]] += 1
        sums[z[i]] += y
    return {"z": np.array(z)}


init = start
BLOCKS = (update_z, update_w, update_rate)
