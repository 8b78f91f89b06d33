"""A sampler for Poisson counts, as one function. Replace its body with a call to your own.

y[i] ~ Poisson(lam),  lam ~ Gamma(a, rate beta),  beta ~ Gamma(c, rate d)
"""

from typing import Any

import numpy as np
from numpy.random import Generator


def sample(data: dict[str, Any], rng: Generator, draws: int) -> dict[str, Any]:
    """One chain. `draws` includes the warm-up, which samplercheck drops. Use only this `rng`."""
    lam, beta = np.empty(draws), np.empty(draws)
    current = rng.uniform(0.1, 10)
    for i in range(draws):
        beta[i] = rng.gamma(data["a"] + data["c"], 1 / (data["d"] + current))
        lam[i] = current = rng.gamma(data["a"] + data["y"].sum(), 1 / (beta[i] + data["N"]))
    return {"lam": lam, "beta": beta, "y_tilde": rng.poisson(lam)}
