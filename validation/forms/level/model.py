"""A first-order autoregression, observed with noise, and not at all where seen[t] is 0.

x[0] ~ N(0, 1),  x[t] ~ N(phi x[t - 1], 1/tau),  y[t] ~ N(x[t], sd noise_sd)
phi ~ N(0.5, sd 0.3),  tau ~ Gamma(6, rate 4)
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

State = dict[str, Any]
Data = dict[str, Any]


def start(data: Data, rng: Generator) -> State:
    return {"phi": rng.uniform(0.2, 0.8), "tau": rng.uniform(1, 2), "x": rng.normal(data["y"], 0.5)}


def log_prior(phi: float, tau: float) -> float:
    """Of phi and log tau."""
    return -(((phi - 0.5) / 0.3) ** 2) / 2 + 6 * math.log(tau) - 4 * tau


def propose(state: State, rng: Generator) -> tuple[float, float]:
    """A symmetric step in phi and log tau."""
    return rng.normal(state["phi"], 0.35), state["tau"] * rng.lognormal(0, 0.55)


def kalman(phi: float, tau: float, data: Data) -> tuple[list[float], list[float], float]:
    """The filtered means and variances, and log p(y | phi, tau)."""
    means, variances = [], []
    m, v, log_likelihood = 0.0, 1.0, 0.0
    for y, seen in zip(data["y"].tolist(), data["seen"].tolist(), strict=True):
        if seen:
            total = v + data["noise_sd"] ** 2
            log_likelihood -= (math.log(total) + (y - m) ** 2 / total) / 2
            m, v = m + v / total * (y - m), v - v**2 / total
        means.append(m)
        variances.append(v)
        m, v = phi * m, phi**2 * v + 1 / tau
    return means, variances, log_likelihood


def precision_of_x(phi: float, tau: float, data: Data) -> Any:
    """Given y."""
    differences = (np.eye(data["T"]) - phi * np.eye(data["T"], k=-1))[1:]
    precision = tau * differences.T @ differences + np.diag(data["seen"] / data["noise_sd"] ** 2)
    precision[0, 0] += 1
    return precision


def particle_filter(
    phi: float, tau: float, count: int, data: Data, rng: Generator, kept: Any = None
) -> tuple[float, Any]:
    """A bootstrap filter's log likelihood, and one path. It retains `kept`, if given."""
    paths = rng.standard_normal((count, data["T"]))
    uniforms = rng.random((data["T"], count))
    log_estimate = 0.0
    for t in range(data["T"]):
        if t > 0:
            paths[:, t] = phi * paths[:, t - 1] + paths[:, t] / math.sqrt(tau)
        if kept is not None:
            paths[0, : t + 1] = kept[: t + 1]
        if data["seen"][t]:
            log_weights = -0.5 * ((data["y"][t] - paths[:, t]) / data["noise_sd"]) ** 2
            top = log_weights.max()
            cumulative = np.exp(log_weights - top).cumsum()
            log_estimate += top + math.log(cumulative[-1] / count)
            paths[:, : t + 1] = paths[
                cumulative.searchsorted(uniforms[t] * cumulative[-1]), : t + 1
            ]
    return log_estimate, paths[-1]


def update_phi(state: State, data: Data, rng: Generator) -> State:
    before, after = state["x"][:-1], state["x"][1:]
    precision = 1 / 0.3**2 + state["tau"] * (before @ before)
    mean = (0.5 / 0.3**2 + state["tau"] * (before @ after)) / precision
    return {"phi": rng.normal(mean, precision**-0.5)}


def update_tau(state: State, data: Data, rng: Generator) -> State:
    shocks = state["x"][1:] - state["phi"] * state["x"][:-1]
    return {"tau": rng.gamma(6 + len(shocks) / 2, 1 / (4 + shocks @ shocks / 2))}
