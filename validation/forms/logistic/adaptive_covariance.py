"""Adaptive Metropolis (Haario et al. 2001), kept in an object, and frozen during the warm-up."""

from typing import Any

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    log_conditional,
    start,
    update_lam,
)

ADAPTED_SWEEPS = 800


class Tuner:
    def __init__(self, size: int) -> None:
        self.history: list[Any] = []
        self.root: Any = 0.4 * np.eye(size)
        self.is_frozen = False

    def learn(self, beta: Any) -> None:
        if self.is_frozen:
            return
        self.history.append(beta)
        if len(self.history) % 200 == 0:
            covariance = np.cov(np.array(self.history).T) + 1e-6 * np.eye(len(beta))
            self.root = 2.38 / np.sqrt(len(beta)) * np.linalg.cholesky(covariance)
        if len(self.history) == ADAPTED_SWEEPS:
            self.history, self.is_frozen = [], True


def init(data: Data, rng: Generator) -> State:
    return start(data, rng) | {"_tuner": Tuner(data["K"])}


def update_beta(state: State, data: Data, rng: Generator) -> State:
    beta, lam, tuner = state["beta"], state["lam"], state["_tuner"]
    current = log_conditional(beta, lam, data)
    for _ in range(4):
        new = beta + tuner.root @ rng.standard_normal(data["K"])
        proposed = log_conditional(new, lam, data)
        if np.log(rng.random()) < proposed - current:
            beta, current = new, proposed
    tuner.learn(beta)
    return {"beta": beta}


BLOCKS = (update_beta, update_lam)
