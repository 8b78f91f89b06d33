"""Single-site Gibbs for a straight line.

y[i] ~ N(a + b x[i], precision tau),  a, b ~ N(0, precision tau0),  tau ~ Gamma(shape, rate)
"""

from typing import Any

import numpy as np
from numpy.random import Generator

State = dict[str, Any]
Data = dict[str, Any]


def init(data: Data, rng: Generator) -> State:
    return {"a": rng.normal(0, 10), "b": rng.normal(0, 10), "tau": rng.uniform(0.1, 10)}


def update_a(state: State, data: Data, rng: Generator) -> State:
    """a | b, tau, y ~ N(m, v), where 1/v = tau0 + N tau and m = v tau sum(y - b x)."""
    v = 1 / (data["tau0"] + data["N"] * state["tau"])
    m = v * state["tau"] * (data["y"] - state["b"] * data["x"]).sum()
    return {"a": rng.normal(m, np.sqrt(v))}


def update_b(state: State, data: Data, rng: Generator) -> State:
    """b | a, tau, y ~ N(m, v), where 1/v = tau0 + tau sum(x^2) and m = v tau sum(x (y - a))."""
    x = data["x"]
    v = 1 / (data["tau0"] + state["tau"] * (x @ x))
    m = v * state["tau"] * (x @ (data["y"] - state["a"]))
    return {"b": rng.normal(m, np.sqrt(v))}


def update_tau(state: State, data: Data, rng: Generator) -> State:
    """tau | a, b, y ~ Gamma(shape + N/2, rate + sum((y - a - b x)^2)/2)."""
    residuals = data["y"] - state["a"] - state["b"] * data["x"]
    shape = data["shape"] + data["N"] / 2
    rate = data["rate"] + residuals @ residuals / 2
    return {"tau": rng.gamma(shape, 1 / rate)}  # NumPy takes a scale, not a rate


BLOCKS = (update_a, update_b, update_tau)


def generate(state: State, data: Data, rng: Generator) -> State:
    mean_line = state["a"] + state["b"] * data["x_new"]
    noise = rng.standard_normal(data["N_new"]) / np.sqrt(state["tau"])
    return {"mean_line": mean_line, "y_tilde": mean_line + noise}


def log_density(state: State, data: Data) -> float:
    a, b, tau = state["a"], state["b"], state["tau"]
    residuals = data["y"] - a - b * data["x"]
    return float(
        -data["tau0"] * (a**2 + b**2) / 2
        + (data["shape"] - 1) * np.log(tau) - data["rate"] * tau
        + data["N"] / 2 * np.log(tau) - tau * (residuals @ residuals) / 2
    )  # fmt: skip
