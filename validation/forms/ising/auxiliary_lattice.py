"""An auxiliary lattice in the state cancels the normalisers (Moller et al. 2006)."""

import numpy as np
from numpy.random import Generator

from .model import Data, State, log_unnormalised, simulate, start

GUESS = np.array([0.05, 0.05])  # the auxiliary lattice's own parameters, near the posterior mean


def init(data: Data, rng: Generator) -> State:
    return start(data, rng) | {"lattice": simulate(GUESS, data, rng)}


def update_lattice(state: State, data: Data, rng: Generator) -> State:
    return {"lattice": simulate(GUESS, data, rng)}


def update_theta(state: State, data: Data, rng: Generator) -> State:
    theta, lattice = state["theta"], state["lattice"]
    new = rng.normal(theta, 0.2)
    new_lattice = simulate(new, data, rng)
    log_ratio = log_unnormalised(new, data) - log_unnormalised(theta, data)
    log_ratio += new_lattice @ (GUESS - new) - lattice @ (GUESS - theta)
    return {"theta": new, "lattice": new_lattice} if np.log(rng.random()) < log_ratio else {}


BLOCKS = (update_lattice, update_theta)
