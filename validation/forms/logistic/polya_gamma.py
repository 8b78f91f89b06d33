"""Polya-Gamma augmentation (Polson, Scott and Windle 2013), drawn by Devroye's series."""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import (
    ndtr,
)

from .model import (
    Data,
    State,
    start,
    update_lam,
)

CUT = 0.64  # where the series changes from one expansion to the other


def init(data: Data, rng: Generator) -> State:
    return start(data, rng) | {"omega": np.full(data["N"], 0.25)}


def term(n: int, x: float) -> float:
    h = n + 0.5
    if x > CUT:
        return math.pi * h * math.exp(-((h * math.pi) ** 2) * x / 2)
    return math.pi * h * math.pow(2 / (math.pi * x), 1.5) * math.exp(-2 * h**2 / x)


def inverse_gaussian_below_cut(z: float, rng: Generator) -> float:
    """With mean 1/z and shape 1."""
    while z > 1 / CUT:
        if (x := rng.wald(1 / z, 1)) < CUT:
            return x
    while True:
        e = rng.exponential()
        x = CUT / (1 + CUT * e) ** 2
        if e**2 <= 2 * rng.exponential() / CUT and rng.random() < math.exp(-(z**2) * x / 2):
            return x


def polya_gamma(c: float, rng: Generator) -> float:
    """One draw of PG(1, c)."""
    z = abs(c) / 2
    rate, root = math.pi**2 / 8 + z**2 / 2, math.sqrt(CUT)
    above = math.pi / (2 * rate) * math.exp(-rate * CUT)
    below = 2 * (
        math.exp(-z) * ndtr(z * root - 1 / root) + math.exp(z) * ndtr(-z * root - 1 / root)
    )
    while True:
        if rng.random() < above / (above + below):
            x = CUT + rng.exponential() / rate
        else:
            x = inverse_gaussian_below_cut(z, rng)
        bound, n = term(0, x), 1
        height = rng.random() * bound
        while height <= bound:
            bound -= term(n, x)
            if height <= bound:
                return x / 4
            bound += term(n + 1, x)
            n += 2


def update_omega(state: State, data: Data, rng: Generator) -> State:
    """omega[i] | beta ~ PG(1, X[i] beta)."""
    eta = data["X"] @ state["beta"]
    omega = np.array([polya_gamma(c, rng) for c in eta.tolist()])
    return {"omega": omega}


def update_beta(state: State, data: Data, rng: Generator) -> State:
    """beta | omega, lam ~ N(V X'(y - 1/2), V), where 1/V = X' diag(omega) X + lam I."""
    V = np.linalg.inv((data["X"].T * state["omega"]) @ data["X"] + state["lam"] * np.eye(data["K"]))
    mean = V @ data["X"].T @ (data["y"] - 0.5)
    return {"beta": mean + np.linalg.cholesky(V) @ rng.standard_normal(data["K"])}


BLOCKS = (update_omega, update_beta, update_lam)
