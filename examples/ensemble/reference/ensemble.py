"""emcee as a black box. Each chain is one walker of an ensemble of its own."""

from typing import Any

import emcee
import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

WALKERS = 12


def log_density(points: NDArray[Any], data: dict[str, Any]) -> Any:
    """Of (mu, log tau), for several walkers at once. The last term is the Jacobian."""
    mu, log_tau = points.T
    tau, squares = np.exp(log_tau), ((data["y"] - mu[:, None]) ** 2).sum(axis=1)
    prior = -((mu - data["m0"]) ** 2) / (2 * data["v0"]) + (data["a"] - 1) * log_tau
    return prior - data["b"] * tau + data["N"] / 2 * log_tau - tau * squares / 2 + log_tau


def sample(data: dict[str, Any], rng: Generator, draws: int) -> dict[str, Any]:
    ensemble = emcee.EnsembleSampler(WALKERS, 2, log_density, args=[data], vectorize=True)
    seeded = np.random.RandomState(rng.integers(2**32)).get_state()  # the kind that emcee uses
    start = emcee.State(rng.normal([10, -3], [5, 1], (WALKERS, 2)), random_state=seeded)
    ensemble.run_mcmc(start, draws)
    mu, log_tau = ensemble.get_chain()[:, 0].T  # the chain is (draw, walker, parameter)
    return {"mu": mu, "tau": np.exp(log_tau)}
