"""A regression of y - m0 on a constant."""

from typing import Any

import numpy as np
from numpy.random import Generator

from exact.gaussian_given_precision import posterior


def sample(data: dict[str, Any], rng: Generator, draws: int) -> dict[str, Any]:
    ones, y = np.ones((data["N"], 1)), data["y"] - data["m0"]
    (shift,), tau = posterior(ones, y, data["v0"], data["a"], data["b"], rng, draws)
    mu = data["m0"] + shift
    return {"mu": mu, "tau": tau, "sigma2": 1 / tau, "y_tilde": rng.normal(mu, tau**-0.5)}
