"""Angles so few and scattered that the posterior of their mean goes right round the circle.

angle[i] ~ von Mises(mu, kappa),  mu ~ Uniform(-pi, pi),  kappa ~ Gamma(3, rate 3)
"""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import (
    i0,
)

State = dict[str, Any]
Data = dict[str, Any]


def start(data: Data, rng: Generator) -> State:
    return {"mu": rng.uniform(-np.pi, np.pi), "kappa": rng.uniform(0.5, 2)}


def wrap(angle: float) -> float:
    return (angle + np.pi) % (2 * np.pi) - np.pi


def resultant(data: Data) -> tuple[float, float]:
    """The direction and the length of the sum of the unit vectors."""
    total = np.exp(1j * data["angle"]).sum()
    return float(np.angle(total)), float(abs(total))


def log_conditional(mu: float, kappa: float, data: Data) -> float:
    return float(kappa * np.cos(data["angle"] - mu).sum())


def update_kappa(state: State, data: Data, rng: Generator) -> State:
    """A walk on log kappa, whose density there includes the Jacobian."""

    def target(kappa: float) -> float:
        prior = 3 * np.log(kappa) - 3 * kappa
        return float(
            prior + log_conditional(state["mu"], kappa, data) - data["N"] * np.log(i0(kappa))
        )

    new = state["kappa"] * np.exp(rng.uniform(-1.8, 1.8))
    return {"kappa": new} if np.log(rng.random()) < target(new) - target(state["kappa"]) else {}
