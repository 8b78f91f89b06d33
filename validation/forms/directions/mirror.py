"""A reflection in the conditional's axis of symmetry, with no random number (Creutz 1987)."""

import numpy as np
from numpy.random import Generator

from .model import Data, State, log_conditional, resultant, start, update_kappa, wrap


def mirror_mu(state: State, data: Data, rng: Generator) -> State:
    direction, _ = resultant(data)
    return {"mu": wrap(2 * direction - state["mu"])}


def update_mu(state: State, data: Data, rng: Generator) -> State:
    """The reflection keeps the density's value, which this uniform proposal can change."""
    new, kappa = rng.uniform(-np.pi, np.pi), state["kappa"]
    log_ratio = log_conditional(new, kappa, data) - log_conditional(state["mu"], kappa, data)
    return {"mu": new} if np.log(rng.random()) < log_ratio else {}


init = start
BLOCKS = (update_mu, mirror_mu, update_kappa)
