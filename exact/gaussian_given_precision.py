"""Independent draws, with no MCMC, from the posterior of

    y ~ N(X beta, precision tau),  beta ~ N(0, variance v0),  tau ~ Gamma(a, rate b)

Given tau the model is Gaussian, so beta integrates out in closed form. That leaves the marginal
of tau, which is tabulated on a log grid and drawn by its inverse CDF.
"""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Array = NDArray[Any]

GRID_POINTS = 20_001
NEGLIGIBLE = 40.0  # the grid ends where the log density has fallen this far below its peak


def posterior(
    X: Array, y: Array, v0: float, a: float, b: float, rng: Generator, draws: int
) -> tuple[Array, Array]:
    """Draws of beta, one row for each coefficient, and of tau."""
    # In the basis of X's singular vectors, every direction is a separate normal-mean problem.
    U, s, Vt = np.linalg.svd(X, full_matrices=False)
    along = U.T @ y
    rss = np.sum((y - U @ along) ** 2)

    def log_marginal(u: Array) -> Array:
        """Of u = log tau, with its Jacobian."""
        variance = v0 * s**2 + np.exp(-u)[:, None]
        fitted = -np.sum(np.log(variance) + along**2 / variance, axis=1) / 2
        return np.asarray(fitted + (a + (len(y) - len(s)) / 2) * u - (b + rss / 2) * np.exp(u))

    grid = np.linspace(-200, 200, GRID_POINTS)
    rough = log_marginal(grid)
    inside, step = grid[rough > rough.max() - NEGLIGIBLE], grid[1] - grid[0]
    grid = np.linspace(inside[0] - step, inside[-1] + step, GRID_POINTS)
    log_density = log_marginal(grid)
    density = np.exp(log_density - log_density.max())
    cdf = np.concatenate([[0], np.cumsum(density[1:] + density[:-1])])
    tau = np.exp(np.interp(rng.random(draws), cdf / cdf[-1], grid))

    v = 1 / (1 / v0 + tau[:, None] * s**2)
    rotated = rng.normal(v * tau[:, None] * s * along, np.sqrt(v))
    return (rotated @ Vt).T, tau
