"""Composition: Sigma is drawn with mu integrated out, and then mu is drawn given Sigma."""

import numpy as np
from numpy.random import Generator

from .model import (
    DEGREES,
    SCALE,
    Data,
    State,
    filled,
    start,
    update_mu,
    update_second,
)


def update_sigma(state: State, data: Data, rng: Generator) -> State:
    """The Wishart draw is a sum of outer products, so it takes more normals than it has entries."""
    pairs = filled(state, data)
    total = pairs.sum(axis=0)
    scale = SCALE + pairs.T @ pairs - np.outer(total, total) / (len(pairs) + 1)
    normals = rng.standard_normal((DEGREES + len(pairs), 2))
    rows = normals @ np.linalg.cholesky(np.linalg.inv(scale)).T
    return {"Sigma": np.linalg.inv(rows.T @ rows)}


init = start
BLOCKS = (update_second, update_sigma, update_mu)
