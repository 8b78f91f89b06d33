"""The even sites are moved at once, and then the odd ones (Besag 1974)."""

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    conditional_priors,
    log_likelihoods,
    start,
    update_tau,
)


def update_x(state: State, data: Data, rng: Generator) -> State:
    x = state["x"]
    is_even = np.arange(data["N"]) % 2 == 0
    for colour in (is_even, ~is_even):
        mean, sd = conditional_priors(x, state["tau"])
        new = rng.normal(mean, sd)
        log_ratios = log_likelihoods(new, data) - log_likelihoods(x, data)
        x = np.where(colour & (np.log(rng.random(data["N"])) < log_ratios), new, x)
    return {"x": x}


init = start
BLOCKS = (update_x, update_tau)
