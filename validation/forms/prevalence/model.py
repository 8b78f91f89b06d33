"""The prevalence p of a disease, from a test that is sometimes wrong. Much of p lies near 0.

y ~ Binomial(n, p sensitivity + (1 - p) false_rate)
p ~ Beta(1.5, 3),  sensitivity ~ Beta(18, 3),  false_rate ~ Beta(2, 20)
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

State = dict[str, Any]
Data = dict[str, Any]
PRIORS = {"p": (1.5, 3.0), "sensitivity": (18.0, 3.0), "false_rate": (2.0, 20.0)}


def start(data: Data, rng: Generator) -> State:
    return {name: rng.beta(a, b) for name, (a, b) in PRIORS.items()}


def log_likelihood(state: State, data: Data) -> float:
    positive = state["p"] * state["sensitivity"] + (1 - state["p"]) * state["false_rate"]
    return float(data["y"] * math.log(positive) + (data["n"] - data["y"]) * math.log1p(-positive))


def log_conditional(x: float, state: State, data: Data, name: str = "p") -> float:
    if not 0 < x < 1:
        return -np.inf
    a, b = PRIORS[name]
    return (
        (a - 1) * math.log(x) + (b - 1) * math.log1p(-x) + log_likelihood(state | {name: x}, data)
    )


def update_accuracy(state: State, data: Data, rng: Generator) -> State:
    """An independence sampler that proposes from the prior, so only the likelihood decides."""
    new = {name: rng.beta(*PRIORS[name]) for name in ("sensitivity", "false_rate")}
    log_ratio = log_likelihood(state | new, data) - log_likelihood(state, data)
    return new if np.log(rng.random()) < log_ratio else {}
