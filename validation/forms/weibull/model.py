"""Weibull lifetimes, censored on the right where failed[i] is 0.

P(T > t) = exp(-rate t^shape),  shape ~ Gamma(2, rate 1),  rate ~ Gamma(2, rate 2)
"""

from typing import Any

import numpy as np
from numpy.random import Generator

State = dict[str, Any]
Data = dict[str, Any]


def start(data: Data, rng: Generator) -> State:
    return {"shape": rng.uniform(0.7, 2), "rate": rng.uniform(0.3, 1.5)}


def log_conditional(shape: float, rate: float, data: Data) -> float:
    """Of the shape, given the rate."""
    if shape <= 0:
        return -np.inf
    hazards = data["failed"] @ np.log(shape * data["t"] ** (shape - 1))
    return float(np.log(shape) - shape + hazards - rate * (data["t"] ** shape).sum())


def update_rate(state: State, data: Data, rng: Generator) -> State:
    """rate | shape ~ Gamma(2 + failures, rate 2 + sum(t^shape))."""
    exposure = (data["t"] ** state["shape"]).sum()
    return {"rate": rng.gamma(2 + data["failed"].sum(), 1 / (2 + exposure))}
