"""Gibbs for a Poisson series whose rate changes once.

y[t] ~ Poisson(rate[1]) for t <= k, and Poisson(rate[2]) after,  t = 1, ..., N
rate[j] ~ Gamma(a, rate b),  k uniform on 1, ..., N - 1
"""

from typing import Any

import numpy as np
from numpy.random import Generator

State = dict[str, Any]
Data = dict[str, Any]


def prepare(data: Data) -> Data:
    """For each possible k, the total count up to and including it, and the total after it."""
    before = np.cumsum(data["y"])[:-1]
    return {"points": np.arange(1, data["N"]), "before": before, "after": data["y"].sum() - before}


def init(data: Data, rng: Generator) -> State:
    return {"rate": rng.uniform(0.5, 5, 2), "k": rng.integers(1, data["N"])}


def update_rate(state: State, data: Data, rng: Generator) -> State:
    """rate[j] | k, y ~ Gamma(a + the count in period j, b + the length of period j)."""
    k = state["k"]
    counts = np.array([data["before"][k - 1], data["after"][k - 1]])  # k counts from 1
    lengths = np.array([k, data["N"] - k])
    return {"rate": rng.standard_gamma(data["a"] + counts) / (data["b"] + lengths)}


def update_k(state: State, data: Data, rng: Generator) -> State:
    """P(k | rate, y) is proportional to the likelihood, which is worked out for every k.

    Adding Gumbel noise to log weights and taking the largest draws in proportion to the weights.
    """
    (early, late), points = state["rate"], data["points"]
    log_p = data["before"] * np.log(early) - points * early
    log_p += data["after"] * np.log(late) - (data["N"] - points) * late
    return {"k": points[np.argmax(log_p + rng.gumbel(size=len(points)))]}


BLOCKS = (update_rate, update_k)


def generate(state: State, data: Data, rng: Generator) -> State:
    """The next count in the series."""
    return {"y_tilde": rng.poisson(state["rate"][1])}


def log_density(state: State, data: Data) -> float:
    rate, k = state["rate"], state["k"]
    if not 1 <= k < data["N"]:
        return -np.inf
    return log_likelihood(state, data) + float(
        np.sum((data["a"] - 1) * np.log(rate) - data["b"] * rate)
    )


# The PyMC model sums k out, and so cannot simulate data. These three let `calibrate` do it.


def draw_prior(data: Data, rng: Generator) -> State:
    return {"rate": rng.gamma(data["a"], 1 / data["b"], 2), "k": rng.integers(1, data["N"])}


def draw_data(state: State, data: Data, rng: Generator) -> Data:
    return {"y": rng.poisson(np.repeat(state["rate"], [state["k"], data["N"] - state["k"]]))}


def log_likelihood(state: State, data: Data) -> float:
    rates = np.repeat(state["rate"], [state["k"], data["N"] - state["k"]])
    return float(data["y"] @ np.log(rates) - rates.sum())
