"""Gibbs sampler for y[j] ~ N(theta[j], se^2), theta[j] ~ N(mu, tau2).

The priors are mu ~ N(0, 10^2) and tau2 ~ InvGamma(2, 2).
"""

from typing import Any

import numpy as np
from numpy.random import Generator

Values = dict[str, Any]


def init(data: Values, rng: Generator) -> Values:
    return {"mu": rng.normal(), "tau2": rng.gamma(2), "theta": rng.normal(data["y"])}


def update_theta(state: Values, data: Values, rng: Generator) -> Values:
    v = 1 / (1 / data["se"] ** 2 + 1 / state["tau2"])
    m = v * (data["y"] / data["se"] ** 2 + state["mu"] / state["tau2"])
    return {"theta": rng.normal(m, np.sqrt(v))}


def update_mu(state: Values, data: Values, rng: Generator) -> Values:
    v = 1 / (1 / 100 + data["J"] / state["tau2"])
    return {"mu": rng.normal(v * state["theta"].sum() / state["tau2"], np.sqrt(v))}


def update_tau2(state: Values, data: Values, rng: Generator) -> Values:
    squares = np.sum((state["theta"] - state["mu"]) ** 2)
    return {"tau2": (2 + squares / 2) / rng.gamma(2 + data["J"] / 2)}


BLOCKS = (update_theta, update_mu, update_tau2)
