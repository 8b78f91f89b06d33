"""A regression on a constant and x. If sigma2 ~ InvGamma(a, b), then 1/sigma2 ~ Gamma(a, b)."""

from typing import Any

import numpy as np
from numpy.random import Generator

from exact.gaussian_given_precision import posterior


def sample(data: dict[str, Any], rng: Generator, draws: int) -> dict[str, Any]:
    X = np.vander(data["x"], 2, increasing=True)
    (beta0, beta1), tau = posterior(X, data["y"], data["v0"], data["a"], data["b"], rng, draws)
    line = beta0[:, None] + np.outer(beta1, data["x_new"])
    return {
        "beta0": beta0,
        "beta1": beta1,
        "sigma2": 1 / tau,
        "mean_line": line,
        "y_tilde": rng.normal(line, tau[:, None] ** -0.5),
    }
