"""An independence proposal with a uniform component for safety (Hesterberg 1995)."""

import numpy as np
from numpy.random import Generator
from scipy.special import (
    i0,
)

from .model import Data, State, log_conditional, resultant, start, update_kappa

UNIFORM_SHARE = 0.3
CONCENTRATION = 3.0


def update_mu(state: State, data: Data, rng: Generator) -> State:
    direction, _ = resultant(data)

    def log_weight(mu: float) -> float:
        peak = np.exp(CONCENTRATION * np.cos(mu - direction)) / i0(CONCENTRATION)
        proposal = UNIFORM_SHARE + (1 - UNIFORM_SHARE) * peak
        return float(log_conditional(mu, state["kappa"], data) - np.log(proposal))

    if rng.random() < UNIFORM_SHARE:
        new = rng.uniform(-np.pi, np.pi)
    else:
        new = rng.vonmises(direction, CONCENTRATION)
    return {"mu": new} if np.log(rng.random()) < log_weight(new) - log_weight(state["mu"]) else {}


init = start
BLOCKS = (update_mu, update_kappa)
