"""A Wishart draw of the precision by Bartlett's decomposition (Odell and Feiveson 1966)."""

import numpy as np
from numpy.random import Generator

from .model import (
    Data,
    State,
    sigma_conditional,
    start,
    update_mu,
    update_second,
)


def update_sigma(state: State, data: Data, rng: Generator) -> State:
    degrees, scale = sigma_conditional(state, data)
    triangle = np.diag(np.sqrt(rng.chisquare(degrees - np.arange(2))))
    triangle[1, 0] = rng.standard_normal()
    root = np.linalg.cholesky(np.linalg.inv(scale)) @ triangle
    return {"Sigma": np.linalg.inv(root @ root.T)}


init = start
BLOCKS = (update_second, update_mu, update_sigma)
