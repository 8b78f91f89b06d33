"""An Ising model on a 3 by 3 lattice. The samplers never use its normaliser in a ratio.

p(lattice) is proportional to exp(theta . (sum of spins, sum over bonds)),  theta ~ N(0, sd s0)
"""

from typing import Any

import numpy as np
from numpy.random import Generator

State = dict[str, Any]
Data = dict[str, Any]


def start(data: Data, rng: Generator) -> State:
    return {"theta": rng.normal(0, 0.1, 2)}


def log_unnormalised(theta: Any, data: Data) -> float:
    return float(data["observed"] @ theta - theta @ theta / (2 * data["s0"] ** 2))


def simulate(theta: Any, data: Data, rng: Generator) -> Any:
    """The two statistics of an exact draw of the lattice."""
    cumulative = np.cumsum(data["ways"] * np.exp(data["statistics"] @ theta))
    return data["statistics"][np.searchsorted(cumulative, rng.random() * cumulative[-1])]
