"""A regression on a constant and x, whose prior variance is 1/tau0."""

from typing import Any

import numpy as np
from numpy.random import Generator

from exact.gaussian_given_precision import posterior


def sample(data: dict[str, Any], rng: Generator, draws: int) -> dict[str, Any]:
    X, v0 = np.vander(data["x"], 2, increasing=True), 1 / data["tau0"]
    (a, b), tau = posterior(X, data["y"], v0, data["shape"], data["rate"], rng, draws)
    line = a[:, None] + np.outer(b, data["x_new"])
    y_tilde = rng.normal(line, tau[:, None] ** -0.5)
    return {"a": a, "b": b, "tau": tau, "mean_line": line, "y_tilde": y_tilde}
