"""A Gibbs draw by rejection from the prior, under the likelihood's greatest value."""

import numpy as np
from numpy.random import Generator

from .model import PRIORS, Data, State, log_likelihood, start, update_accuracy


def update_p(state: State, data: Data, rng: Generator) -> State:
    share = data["y"] / data["n"]
    ceiling = data["y"] * np.log(share) + (data["n"] - data["y"]) * np.log1p(-share)
    while True:
        p = rng.beta(*PRIORS["p"])
        if np.log(rng.random()) < log_likelihood(state | {"p": p}, data) - ceiling:
            break
    return {"p": p}


init = start
BLOCKS = (update_p, update_accuracy)
