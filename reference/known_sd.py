"""Random-walk Metropolis for a normal mean.

y[i] ~ N(mu, sd sigma) with sigma known,  mu ~ N(0, sd s0)
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from samplercheck.steps import metropolis

State = dict[str, Any]
Data = dict[str, Any]


STEP_SD = 2.0


def init(data: Data, rng: Generator) -> State:
    return {"mu": rng.normal(0, data["s0"])}


def log_density(state: State, data: Data) -> float:
    """In logs, because a product of a few hundred densities underflows to 0."""
    z = (data["y"] - state["mu"]) / data["sigma"]
    return float(-((state["mu"] / data["s0"]) ** 2 + np.dot(z, z)) / 2)


def update_mu(state: State, data: Data, rng: Generator) -> State:
    """Accept with probability min(1, p(proposal | y) / p(mu | y)); otherwise repeat mu."""
    proposal = {"mu": rng.normal(state["mu"], STEP_SD)}
    return metropolis({"mu": state["mu"]}, proposal, lambda point: log_density(point, data), rng)


BLOCKS = (update_mu,)


def generate(state: State, data: Data, rng: Generator) -> State:
    return {"y_tilde": rng.normal(state["mu"], data["sigma"])}
