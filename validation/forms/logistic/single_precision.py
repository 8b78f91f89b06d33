"""One coefficient at a time, with the design matrix and the linear predictor in float32."""

import numpy as np
from numpy.random import Generator
from scipy.special import (
    log_expit,
)

from .model import (
    Data,
    State,
    start,
    update_lam,
)


def prepare(data: Data) -> Data:
    return {"X32": data["X"].astype(np.float32), "sign": (2 * data["y"] - 1).astype(np.float32)}


def update_beta(state: State, data: Data, rng: Generator) -> State:
    beta = state["beta"].copy()
    eta = data["X32"] @ beta.astype(np.float32)
    for k in range(data["K"]):
        step = rng.normal(0, 1.2)
        new_eta = eta + np.float32(step) * data["X32"][:, k]
        log_ratio = np.sum(log_expit(data["sign"] * new_eta) - log_expit(data["sign"] * eta))
        log_ratio -= state["lam"] * step * (beta[k] + step / 2)
        if np.log(rng.random()) < log_ratio:
            beta[k] += step
            eta = new_eta
    return {"beta": beta}


init = start
BLOCKS = (update_beta, update_lam)
