"""Metropolis-Hastings for a straight line, one parameter at a time.

    y[i] ~ N(beta0 + beta1 x[i], variance sigma2)
    beta0, beta1 ~ N(0, variance v0),  sigma2 ~ InvGamma(a, scale b)

Most proposals are rejected, so run until the ESS is large enough, not for a fixed count.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from samplercheck.steps import metropolis

State = dict[str, Any]
Data = dict[str, Any]


STEP_SD = 0.5


def init(data: Data, rng: Generator) -> State:
    return {"beta0": rng.normal(0, 3), "beta1": rng.normal(0, 3), "sigma2": rng.uniform(1, 20)}


def log_density(state: State, data: Data) -> float:
    beta0, beta1, sigma2 = state["beta0"], state["beta1"], state["sigma2"]
    residuals = data["y"] - beta0 - beta1 * data["x"]
    return float(
        -(beta0**2 + beta1**2) / (2 * data["v0"])
        - (data["a"] + 1) * np.log(sigma2) - data["b"] / sigma2
        - data["N"] / 2 * np.log(sigma2) - residuals @ residuals / (2 * sigma2)
    )  # fmt: skip


def propose(
    name: str, value: float, state: State, data: Data, rng: Generator, log_hastings: float = 0.0
) -> State:
    """Offer one parameter a new value, holding the others."""

    def conditional(point: float) -> float:
        return log_density({**state, name: point}, data)

    return {name: metropolis(state[name], value, conditional, rng, log_hastings)}


def update_beta0(state: State, data: Data, rng: Generator) -> State:
    """A random walk is symmetric, so it needs no Hastings term."""
    return propose("beta0", rng.normal(state["beta0"], STEP_SD), state, data, rng)


def update_beta1(state: State, data: Data, rng: Generator) -> State:
    return propose("beta1", rng.normal(state["beta1"], STEP_SD), state, data, rng)


def update_sigma2(state: State, data: Data, rng: Generator) -> State:
    """Propose from InvGamma(1, sigma2), whose density q(new | old) is old/new^2 exp(-old/new)."""

    def log_q(to: float, given: float) -> float:
        return float(np.log(given / to**2) - given / to)

    old = state["sigma2"]
    new = old / rng.gamma(1)
    return propose("sigma2", new, state, data, rng, log_q(old, new) - log_q(new, old))


BLOCKS = (update_beta0, update_beta1, update_sigma2)


def generate(state: State, data: Data, rng: Generator) -> State:
    mean_line = state["beta0"] + state["beta1"] * data["x_new"]
    noise = np.sqrt(state["sigma2"]) * rng.standard_normal(data["N_new"])
    return {"mean_line": mean_line, "y_tilde": mean_line + noise}
