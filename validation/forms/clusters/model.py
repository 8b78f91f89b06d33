"""A mixture of Poisson distributions, with so few counts that a component is often empty.

y[i] ~ Poisson(rate[z[i]]),  P(z[i] = k) = w[k],  w ~ Dirichlet(1.5),  rate[k] ~ Gamma(2, rate 0.5)
"""

from typing import Any

import numpy as np
from numpy.random import Generator

State = dict[str, Any]
Data = dict[str, Any]


def start(data: Data, rng: Generator) -> State:
    return {
        "rate": rng.uniform(1, 8, data["K"]),
        "w": rng.dirichlet(np.full(data["K"], 5)),
        "z": rng.integers(data["K"], size=data["N"]),
    }


def label_chances(state: State, data: Data) -> Any:
    """P(z[i] = k | the rest), as (N, K)."""
    weights = state["w"] * state["rate"] ** data["y"][:, None] * np.exp(-state["rate"])
    return weights / weights.sum(axis=1, keepdims=True)


def tallies(z: Any, data: Data) -> tuple[Any, Any]:
    """The number and the sum of each component's counts."""
    return np.bincount(z, minlength=data["K"]), np.bincount(z, data["y"], minlength=data["K"])


def pick(weights: Any, rng: Generator) -> Any:
    """A column for each row, with chances in proportion to the weights."""
    cumulative = weights.cumsum(axis=1)
    return (cumulative < rng.random((len(weights), 1)) * cumulative[:, -1:]).sum(axis=1)


def update_z(state: State, data: Data, rng: Generator) -> State:
    return {"z": pick(label_chances(state, data), rng)}


def update_w(state: State, data: Data, rng: Generator) -> State:
    return {"w": rng.dirichlet(1.5 + tallies(state["z"], data)[0])}


def update_rate(state: State, data: Data, rng: Generator) -> State:
    sizes, sums = tallies(state["z"], data)
    return {"rate": rng.gamma(2 + sums, 1 / (0.5 + sizes))}
