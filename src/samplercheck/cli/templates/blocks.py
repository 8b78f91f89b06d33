"""A Gibbs sampler for Poisson counts. Replace it with your own.

    y[i] ~ Poisson(lam),  lam ~ Gamma(a, rate beta),  beta ~ Gamma(c, rate d)

`data` holds the values in data/mine.json, and `rng` is this chain's own generator.
"""

from typing import Any

from numpy.random import Generator

Values = dict[str, Any]


def init(data: Values, rng: Generator) -> Values:
    """The starting state, which should differ from chain to chain."""
    return {"lam": rng.uniform(0.1, 10), "beta": rng.uniform(0.1, 10)}


def update_lam(state: Values, data: Values, rng: Generator) -> Values:
    """lam | beta, y ~ Gamma(a + sum(y), beta + N). A block returns only what it changed."""
    shape = data["a"] + data["y"].sum()
    rate = state["beta"] + data["N"]
    return {"lam": rng.gamma(shape, 1 / rate)}  # NumPy takes a scale, not a rate


def update_beta(state: Values, data: Values, rng: Generator) -> Values:
    """beta | lam ~ Gamma(a + c, d + lam)."""
    return {"beta": rng.gamma(data["a"] + data["c"], 1 / (data["d"] + state["lam"]))}


BLOCKS = (update_lam, update_beta)  # one sweep, in order


def generate(state: Values, data: Values, rng: Generator) -> Values:
    """Optional: derived and predictive quantities."""
    return {"y_tilde": rng.poisson(state["lam"])}
