"""Collapsed Gibbs for a hierarchical normal model, with a slice step for tau.

    y[j] ~ N(theta[j], sd sigma[j]),  theta[j] ~ N(mu, sd tau)
    mu ~ N(0, sd s0),  tau ~ half-Cauchy(tau_scale)

Given theta, a small tau can barely move, and plain Gibbs crawls in the neck of the funnel. So
tau and mu are drawn with theta integrated out: y[j] | mu, tau ~ N(mu, sigma[j]^2 + tau^2). That
leaves theta stale, so it must be redrawn after them, before anything reads or records it.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from samplercheck.steps import slice_step

State = dict[str, Any]
Data = dict[str, Any]


def init(data: Data, rng: Generator) -> State:
    mu, tau = rng.normal(0, 10), rng.uniform(0.1, 20)
    return {"mu": mu, "tau": tau, "theta": rng.normal(mu, tau, data["J"])}


def update_tau(state: State, data: Data, rng: Generator) -> State:
    """tau | mu, y has no standard form. Slice on u = log tau, whose Jacobian adds u."""
    squares = (data["y"] - state["mu"]) ** 2

    def conditional(u: float) -> float:
        tau = np.exp(u)
        v = data["sigma"] ** 2 + tau**2
        prior = -np.log1p((tau / data["tau_scale"]) ** 2)
        return float(prior - (np.log(v) + squares / v).sum() / 2 + u)

    return {"tau": np.exp(slice_step(np.log(state["tau"]), conditional, rng, width=3))}


def update_mu(state: State, data: Data, rng: Generator) -> State:
    """mu | tau, y ~ N(v sum(w y), v), where w = 1/(sigma^2 + tau^2) and 1/v = 1/s0^2 + sum(w)."""
    w = 1 / (data["sigma"] ** 2 + state["tau"] ** 2)
    v = 1 / (1 / data["s0"] ** 2 + w.sum())
    return {"mu": rng.normal(v * (w @ data["y"]), np.sqrt(v))}


def update_theta(state: State, data: Data, rng: Generator) -> State:
    """theta | mu, tau, y ~ N(v (y/sigma^2 + mu/tau^2), v), where 1/v = 1/sigma^2 + 1/tau^2."""
    v = 1 / (1 / data["sigma"] ** 2 + 1 / state["tau"] ** 2)
    m = v * (data["y"] / data["sigma"] ** 2 + state["mu"] / state["tau"] ** 2)
    return {"theta": m + np.sqrt(v) * rng.standard_normal(data["J"])}


BLOCKS = (update_tau, update_mu, update_theta)


def generate(state: State, data: Data, rng: Generator) -> State:
    """The estimate from a new school, whose standard error is sigma_new."""
    return {"y_tilde": rng.normal(state["mu"], np.hypot(state["tau"], data["sigma_new"]))}
