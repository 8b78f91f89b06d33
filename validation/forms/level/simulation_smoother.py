"""A draw from the prior is corrected by a smoothed mean (Durbin and Koopman 2002)."""

import math

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    precision_of_x,
    start,
    update_phi,
    update_tau,
)


def update_x(state: State, data: Data, rng: Generator) -> State:
    phi, tau = state["phi"], state["tau"]
    simulated = rng.standard_normal(len(data["y"]))
    for t in range(1, data["T"]):
        simulated[t] = phi * simulated[t - 1] + simulated[t] / math.sqrt(tau)
    simulated_y = rng.normal(simulated, data["noise_sd"])
    information = data["seen"] * (data["y"] - simulated_y) / data["noise_sd"] ** 2
    return {"x": simulated + np.linalg.solve(precision_of_x(phi, tau, data), information)}


init = start
BLOCKS = (update_x, update_phi, update_tau)
