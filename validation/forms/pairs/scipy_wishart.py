"""An inverse Wishart draw by scipy.stats."""

from numpy.random import Generator
from scipy import stats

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
    return {"Sigma": stats.invwishart.rvs(degrees, scale, random_state=rng)}


init = start
BLOCKS = (update_second, update_mu, update_sigma)
