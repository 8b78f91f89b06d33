"""Forward filtering, backward sampling for a hidden Markov model. The state z[t] is 1 or 2.

y[t] ~ N(mu[z[t]], sd 1),  z[1] uniform,  z[t + 1] ~ theta1 or theta2, by z[t]
theta1, theta2 flat on the simplex,  mu[k] ~ N(m0[k], sd 1) with 0 < mu[1] < mu[2]
"""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from samplercheck.steps import truncated_normal

State = dict[str, Any]
Data = dict[str, Any]


def init(data: Data, rng: Generator) -> State:
    return {
        "theta1": rng.dirichlet([1, 1]),
        "theta2": rng.dirichlet([1, 1]),
        "mu": np.sort(np.abs(rng.normal(data["m0"], 1))),
        "z": rng.integers(1, 3, data["N"]),
    }


def update_z(state: State, data: Data, rng: Generator) -> State:
    """Draw the whole path. With two states, one number describes each distribution."""
    theta = [state["theta1"].tolist(), state["theta2"].tolist()]
    log_emission = -((data["y"][:, None] - state["mu"]) ** 2) / 2
    emission = expit(log_emission - log_emission[:, ::-1])  # scaled so that it cannot underflow

    filtered = []  # P(z[t] = 1 | y[1..t])
    predicted = 0.5  # P(z[t] = 1 | y[1..t - 1])
    for first, second in emission.tolist():
        p = predicted * first / (predicted * first + (1 - predicted) * second)
        filtered.append(p)
        predicted = p * theta[0][0] + (1 - p) * theta[1][0]

    # P(z[t] = k | z[t + 1], y) is proportional to filtered[t][k] times theta[k][z[t + 1]].
    path: list[int] = []
    onward = (1.0, 1.0)
    for p, u in zip(reversed(filtered), rng.random(len(filtered)).tolist(), strict=True):
        k = 0 if u * (p * onward[0] + (1 - p) * onward[1]) < p * onward[0] else 1
        path.append(k + 1)
        onward = (theta[0][k], theta[1][k])
    return {"z": np.array(path[::-1])}


def update_theta(state: State, data: Data, rng: Generator) -> State:
    """Row j | z ~ Dirichlet(1 + n[j, 1], 1 + n[j, 2]), where n[j, k] counts moves from j to k."""
    z = state["z"] - 1
    n = np.bincount(2 * z[:-1] + z[1:], minlength=4).reshape(2, 2)
    return {"theta1": rng.dirichlet(1 + n[0]), "theta2": rng.dirichlet(1 + n[1])}


def update_mu(state: State, data: Data, rng: Generator) -> State:
    """mu[k] | z, y ~ N(v (m0[k] + sum(y[z = k])), v) within its bounds, where 1/v = 1 + n[k]."""
    v = 1 / (1 + np.bincount(state["z"] - 1, minlength=2))
    m = v * (data["m0"] + np.bincount(state["z"] - 1, data["y"], minlength=2))
    low = truncated_normal(m[0], np.sqrt(v[0]), rng, lower=0, upper=state["mu"][1])
    high = truncated_normal(m[1], np.sqrt(v[1]), rng, lower=low)
    return {"mu": np.array([low, high])}


BLOCKS = (update_z, update_theta, update_mu)


def generate(state: State, data: Data, rng: Generator) -> State:
    """The next observation in the series."""
    row = state["theta1"] if state["z"][-1] == 1 else state["theta2"]
    return {"y_tilde": rng.normal(state["mu"][0 if rng.random() < row[0] else 1], 1)}


def log_density(state: State, data: Data) -> float:
    mu, z, theta = state["mu"], state["z"] - 1, np.array([state["theta1"], state["theta2"]])
    if not 0 < mu[0] < mu[1] or theta.min() < 0:
        return -np.inf
    squares = np.sum((mu - data["m0"]) ** 2) + np.sum((data["y"] - mu[z]) ** 2)
    return float(np.log(theta[z[:-1], z[1:]]).sum() - squares / 2)
