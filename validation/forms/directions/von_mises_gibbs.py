"""A Gibbs draw from the von Mises conditional (Mardia and El-Atoum 1976)."""

from numpy.random import Generator

from .model import Data, State, resultant, start, update_kappa


def update_mu(state: State, data: Data, rng: Generator) -> State:
    direction, length = resultant(data)
    concentration = state["kappa"] * length
    return {"mu": rng.vonmises(direction, concentration)}


init = start
BLOCKS = (update_mu, update_kappa)
