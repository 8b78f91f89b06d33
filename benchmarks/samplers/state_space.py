"""Gibbs sampler for y[t] ~ N(x[t], se^2), x[t] ~ N(0.8 x[t-1], q), with x[0] = 0.

The prior is q ~ InvGamma(2, 2). The states are drawn together, from their banded precision.
"""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.linalg import cho_solve_banded, cholesky_banded, solve_banded

Values = dict[str, Any]

PHI = 0.8


def init(data: Values, rng: Generator) -> Values:
    return {"q": rng.gamma(2), "x": rng.normal(data["y"])}


def update_x(state: Values, data: Values, rng: Generator) -> Values:
    bands = np.outer([-PHI, 1 + PHI**2], np.ones(data["T"])) / state["q"]
    bands[1, -1] = 1 / state["q"]
    bands[1] += 1 / data["se"] ** 2
    root = cholesky_banded(bands)
    mean = cho_solve_banded((root, False), data["y"] / data["se"] ** 2)
    return {"x": mean + solve_banded((0, 1), root, rng.normal(size=data["T"]))}


def update_q(state: Values, data: Values, rng: Generator) -> Values:
    shocks = state["x"] - PHI * np.r_[0, state["x"][:-1]]
    return {"q": (2 + shocks @ shocks / 2) / rng.gamma(2 + data["T"] / 2)}


BLOCKS = (update_x, update_q)
