"""The size N of a closed population, of which `seen` were caught at least once in T rounds.

Each animal is caught in each round with chance p.  N ~ Poisson(expected),  p ~ Beta(2, 2)
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

State = dict[str, Any]
Data = dict[str, Any]


def start(data: Data, rng: Generator) -> State:
    return {"N": data["seen"] + int(rng.integers(8)), "p": rng.uniform(0.2, 0.5)}


def log_conditional(size: int, p: float, data: Data) -> float:
    """The number never caught is Poisson, with mean expected (1 - p)^T."""
    unseen = size - data["seen"]
    if unseen < 0:
        return -np.inf
    return float(
        unseen * math.log(data["expected"] * (1 - p) ** data["T"]) - math.lgamma(unseen + 1)
    )


def update_p(state: State, data: Data, rng: Generator) -> State:
    captures = data["caught"].sum()
    return {"p": rng.beta(2 + captures, 2 + data["T"] * state["N"] - captures)}
