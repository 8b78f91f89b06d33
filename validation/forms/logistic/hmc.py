"""Hamiltonian Monte Carlo, with a jittered step size (Neal 2011)."""

from numpy.random import Generator

from .model import (
    Data,
    State,
    gradient,
    log_conditional,
    start,
    update_lam,
)

LEAPS = 3


def update_beta(state: State, data: Data, rng: Generator) -> State:
    beta, lam = state["beta"], state["lam"]
    step = rng.uniform(0.25, 0.45)
    momentum = rng.standard_normal(len(beta))
    energy = momentum @ momentum / 2 - log_conditional(beta, lam, data)
    momentum = momentum + step / 2 * gradient(beta, lam, data)
    for leap in range(1, LEAPS + 1):
        beta = beta + step * momentum
        kick = step if leap < LEAPS else step / 2
        momentum = momentum + kick * gradient(beta, lam, data)
    new_energy = momentum @ momentum / 2 - log_conditional(beta, lam, data)
    return {"beta": beta} if rng.exponential() > new_energy - energy else {}


init = start
BLOCKS = (update_beta, update_lam)
