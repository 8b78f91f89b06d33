"""A Dirichlet proposal that is centred near the current point."""

from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import (
    gammaln,
)

from .model import Data, State, log_conditional, start, update_alpha


def shape(theta: Any) -> Any:
    return 1 + 15 * theta


def log_proposal(to: Any, given: Any) -> float:
    return float((shape(given) - 1) @ np.log(to) - gammaln(shape(given)).sum())


def update_theta(state: State, data: Data, rng: Generator) -> State:
    theta, alpha = state["theta"], state["alpha"]
    new = rng.dirichlet(shape(theta))
    log_ratio = log_conditional(new, alpha, data) - log_conditional(theta, alpha, data)
    log_ratio += log_proposal(theta, new) - log_proposal(new, theta)
    return {"theta": new} if np.log(rng.random()) < log_ratio else {}


init = start
BLOCKS = (update_theta, update_alpha)
