"""The means of batches of several sizes, with a half-t prior on the sd between batches.

ybar[j] ~ N(a[j], NOISE/n[j]),  a[j] ~ N(mu, sd^2),  mu ~ N(0, 1),  sd ~ half-t(DEGREES)
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

State = dict[str, Any]
Data = dict[str, Any]
NOISE = 4.0  # the variance within a batch
DEGREES = 8


def start(data: Data, rng: Generator) -> State:
    return {
        "mu": rng.normal(0, 0.5),
        "sd": rng.uniform(0.3, 1.5),
        "a": rng.normal(data["ybar"], 0.5),
    }


def log_prior_of_sd(sd: float) -> float:
    return -(DEGREES + 1) / 2 * math.log1p(sd**2 / DEGREES)


def a_conditional(state: State, data: Data) -> tuple[Any, Any]:
    """The mean and the sd of each batch's effect."""
    precision = data["n"] / NOISE + 1 / state["sd"] ** 2
    return (
        data["n"] * data["ybar"] / NOISE + state["mu"] / state["sd"] ** 2
    ) / precision, precision**-0.5


def update_a(state: State, data: Data, rng: Generator) -> State:
    return {"a": rng.normal(*a_conditional(state, data))}


def update_mu(state: State, data: Data, rng: Generator) -> State:
    """A Gibbs shift of mu and all the effects together (Liu and Sabatti 2000)."""
    precision = 1 + data["n"].sum() / NOISE
    shift = rng.normal(
        (data["n"] @ (data["ybar"] - state["a"]) / NOISE - state["mu"]) / precision, precision**-0.5
    )
    return {"mu": state["mu"] + shift, "a": state["a"] + shift}


def update_sd(state: State, data: Data, rng: Generator) -> State:
    """With the standardised effects held, a signed sd is proposed from its normal likelihood."""
    z = (state["a"] - state["mu"]) / state["sd"]
    precision = data["n"] @ z**2 / NOISE
    new = rng.normal(
        data["n"] @ (z * (data["ybar"] - state["mu"])) / NOISE / precision, precision**-0.5
    )
    if np.log(rng.random()) < log_prior_of_sd(new) - log_prior_of_sd(state["sd"]):
        return {"sd": abs(new), "a": state["mu"] + new * z}
    return {}
