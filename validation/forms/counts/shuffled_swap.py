"""A proposal that deals the effects out to the groups in a shuffled order."""

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    log_likelihoods,
    start,
    update_mu,
    update_tau,
    update_u,
)


def shuffle_u(state: State, data: Data, rng: Generator) -> State:
    """The prior is exchangeable, so only the likelihood decides."""
    new = rng.permutation(state["u"])
    log_ratio = np.sum(log_likelihoods(new, data) - log_likelihoods(state["u"], data))
    return {"u": new} if np.log(rng.random()) < log_ratio else {}


init = start
BLOCKS = (update_u, shuffle_u, update_mu, update_tau)
