"""An independence sampler, whose proposal is a scipy.stats t at the mode (Tierney 1994)."""

import numpy as np
from numpy.random import Generator
from scipy import stats

from .model import (
    Data,
    State,
    curvature,
    gradient,
    log_conditional,
    start,
    update_lam,
)


def prepare(data: Data) -> Data:
    mode, lam = np.zeros(data["K"]), data["a"] / data["b"]
    for _ in range(20):
        mode = mode + np.linalg.solve(curvature(mode, lam, data), gradient(mode, lam, data))
    return {"proposal": stats.multivariate_t(mode, np.linalg.inv(curvature(mode, lam, data)), df=5)}


def update_beta(state: State, data: Data, rng: Generator) -> State:
    beta, lam = state["beta"], state["lam"]
    new = data["proposal"].rvs(random_state=rng)
    log_q, new_log_q = data["proposal"].logpdf([beta, new])
    log_ratio = log_conditional(new, lam, data) - log_conditional(beta, lam, data)
    return {"beta": new} if np.log(rng.random()) < log_ratio + log_q - new_log_q else {}


init = start
BLOCKS = (update_beta, update_lam)
