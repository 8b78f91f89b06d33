"""In closed form: mu | y ~ N(v sum(y)/sigma^2, v), where 1/v = 1/s0^2 + N/sigma^2."""

from typing import Any

import numpy as np
from numpy.random import Generator


def sample(data: dict[str, Any], rng: Generator, draws: int) -> dict[str, Any]:
    v = 1 / (1 / data["s0"] ** 2 + data["N"] / data["sigma"] ** 2)
    mu = rng.normal(v * np.sum(data["y"]) / data["sigma"] ** 2, np.sqrt(v), draws)
    return {"mu": mu, "y_tilde": rng.normal(mu, data["sigma"])}
