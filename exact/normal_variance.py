"""A regression on a constant. If sigma2 ~ InvGamma(a, b), then 1/sigma2 ~ Gamma(a, b)."""

from typing import Any

import numpy as np
from numpy.random import Generator

from exact.gaussian_given_precision import posterior


def sample(data: dict[str, Any], rng: Generator, draws: int) -> dict[str, Any]:
    ones = np.ones((data["N"], 1))
    (theta,), tau = posterior(ones, data["y"], data["v0"], data["a"], data["b"], rng, draws)
    return {"theta": theta, "sigma2": 1 / tau, "y_tilde": rng.normal(theta, tau**-0.5)}
