"""Forward filtering, backward sampling (Carter and Kohn 1994; Fruhwirth-Schnatter 1994)."""

import math

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    kalman,
    start,
    update_phi,
    update_tau,
)


def update_x(state: State, data: Data, rng: Generator) -> State:
    phi, tau = state["phi"], state["tau"]
    means, variances, _ = kalman(phi, tau, data)
    x = np.empty(data["T"])
    x[-1] = rng.normal(means[-1], math.sqrt(variances[-1]))
    for t in reversed(range(data["T"] - 1)):
        v = 1 / (1 / variances[t] + tau * phi**2)
        x[t] = rng.normal(v * (means[t] / variances[t] + tau * phi * x[t + 1]), math.sqrt(v))
    return {"x": x}


init = start
BLOCKS = (update_x, update_phi, update_tau)
