"""Parameter expansion: a = mu + xi eta, with eta ~ N(0, v), so sd = |xi| sqrt(v) (Gelman 2006).

With xi ~ N(0, 1) and an inverse Gamma prior on v, every conditional is conjugate.
"""

import numpy as np
from numpy.random import Generator

from .model import (
    DEGREES,
    NOISE,
    Data,
    State,
)


def init(data: Data, rng: Generator) -> State:
    return {
        "mu": rng.normal(0, 0.5),
        "xi": rng.normal(),
        "eta": rng.normal(0, 1, data["J"]),
        "v": 1.0,
    }


def update_eta(state: State, data: Data, rng: Generator) -> State:
    xi = state["xi"]
    precision = xi**2 * data["n"] / NOISE + 1 / state["v"]
    mean = xi * data["n"] * (data["ybar"] - state["mu"]) / NOISE / precision
    return {"eta": rng.normal(mean, precision**-0.5)}


def update_xi(state: State, data: Data, rng: Generator) -> State:
    eta = state["eta"]
    precision = 1 + data["n"] @ eta**2 / NOISE
    mean = data["n"] @ (eta * (data["ybar"] - state["mu"])) / NOISE / precision
    return {"xi": rng.normal(mean, precision**-0.5)}


def update_v(state: State, data: Data, rng: Generator) -> State:
    return {"v": (DEGREES + state["eta"] @ state["eta"]) / rng.chisquare(DEGREES + data["J"])}


def update_mu(state: State, data: Data, rng: Generator) -> State:
    precision = 1 + data["n"].sum() / NOISE
    mean = data["n"] @ (data["ybar"] - state["xi"] * state["eta"]) / NOISE / precision
    return {"mu": rng.normal(mean, precision**-0.5)}


BLOCKS = (update_eta, update_xi, update_v, update_mu)


def generate(state: State, data: Data, rng: Generator) -> State:
    return {
        "a": state["mu"] + state["xi"] * state["eta"],
        "sd": abs(state["xi"]) * np.sqrt(state["v"]),
    }
