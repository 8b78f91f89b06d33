"""Allele frequencies, under a symmetric Dirichlet prior whose concentration is learned.

counts ~ Multinomial(theta),  theta ~ Dirichlet(alpha),  alpha ~ Gamma(6, rate 3)
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

State = dict[str, Any]
Data = dict[str, Any]
K = 4


def start(data: Data, rng: Generator) -> State:
    return {"theta": rng.dirichlet(np.full(K, 5)), "alpha": rng.uniform(1, 3)}


def log_conditional(theta: Any, alpha: float, data: Data) -> float:
    return float((data["counts"] + alpha - 1) @ np.log(theta))


def update_alpha(state: State, data: Data, rng: Generator) -> State:
    """A walk on log alpha, whose density there includes the Jacobian."""
    total = np.log(state["theta"]).sum()

    def target(alpha: float) -> float:
        normaliser = math.lgamma(K * alpha) - K * math.lgamma(alpha)
        return float(6 * math.log(alpha) + alpha * (total - 3) + normaliser)

    new = state["alpha"] * rng.lognormal(0, 0.8)
    return {"alpha": new} if np.log(rng.random()) < target(new) - target(state["alpha"]) else {}
