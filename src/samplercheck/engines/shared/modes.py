"""Estimating the posterior mass of each mode, to start chains in modes and to restart stuck ones.

Density alone is no guide, since a low mode may be wide.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.findings import GATES
from samplercheck.result import Finding

DensityAndGradient = Callable[[Array], tuple[float, Array]]  # -inf outside the support

# Both are log ratios of a mode's mass to the largest mode's.
WORTH_A_CHAIN = math.log(1e-3)  # a mode with more mass gets a chain started in it
NEGLIGIBLE = math.log(1e-6)  # with less, a run of usual length should have no draw there
IMPORTANCE_DRAWS = 40  # few, since only the order of magnitude of a mass matters
SAME_MODE_IN_SD = 4  # an optimum within this Mahalanobis distance of a mode is that mode again
DIFFERENCE_STEP = 1e-6  # relative; for the Hessian, by finite differences of the gradient
# The weight of the diagonal in a covariance estimate. With over three draws for each coordinate it
# only guards against rounding. With fewer, the sample covariance is close to singular.
LIGHT_SHRINKAGE, HEAVY_SHRINKAGE = 1e-10, 0.5


@dataclass(frozen=True)
class Mode:
    """Laplace's approximation at a local maximum."""

    point: Array
    precision: Array
    log_mass: float

    def contains(self, point: Array) -> bool:
        offset = point - self.point
        return bool(offset @ self.precision @ offset < SAME_MODE_IN_SD**2)

    def draw(self, rng: Generator) -> Array:
        root = np.linalg.cholesky(self.precision)
        return np.asarray(self.point + np.linalg.solve(root.T, rng.standard_normal(len(root))))


def distinct_modes(optima: Iterable[Array], density_and_gradient: DensityAndGradient) -> list[Mode]:
    """The distinct modes among optimisers' end points that are worth a chain, largest mass first.

    A point that is not a local maximum, such as one in the neck of a funnel, is left out.
    """
    modes: list[Mode] = []
    for point in optima:
        if not any(mode.contains(point) for mode in modes) and (
            mode := _laplace_at(point, density_and_gradient)
        ):
            modes.append(mode)
    modes.sort(key=lambda mode: -mode.log_mass)
    return [mode for mode in modes if mode.log_mass > modes[0].log_mass + WORTH_A_CHAIN]


def _laplace_at(point: Array, density_and_gradient: DensityAndGradient) -> Mode | None:
    """Laplace's approximation at `point`; None if the point is not at a local maximum."""
    log_density, gradient = density_and_gradient(point)
    steps = DIFFERENCE_STEP * (1 + np.abs(point))
    rows = (
        np.array([gradient - density_and_gradient(point + step)[1] for step in np.diag(steps)])
        / steps[:, None]
    )
    precision = (rows + rows.T) / 2
    try:
        root = np.linalg.cholesky(precision)
    except np.linalg.LinAlgError:
        return None
    if not np.sum(np.linalg.solve(root, gradient) ** 2) < 1:  # the maximum is over 1 sd away
        return None
    return Mode(point, precision, log_density - float(np.log(np.diag(root)).sum()))


def stranded(
    chains: Sequence[Array],
    log_densities: Array,
    log_density: Callable[[Array], float],
    rng: Generator,
) -> tuple[dict[int, float], int]:
    """Find the chains that are stuck in a mode of negligible mass.

    Each of `chains` is (draw, coordinate), and `log_densities` is (chain, draw). Returns an upper
    bound on the log share of the mass for each such chain, by its index, and the index of the chain
    whose mode seems largest.

    A mode's log mass is its mean log density plus its entropy, which is at most that of independent
    normals with the same variances. The best chain's log mass comes from importance sampling, which
    tends to underestimate it. So both errors favour leaving a chain alone.
    """
    with np.errstate(divide="ignore"):
        entropies = [(1 + np.log(2 * np.pi * x.var(axis=0))).sum() / 2 for x in chains]
    upper_bounds = log_densities.mean(axis=1) + entropies
    best = int(upper_bounds.argmax())
    if not upper_bounds.min() < upper_bounds[best] + NEGLIGIBLE:
        return {}, best
    best_log_mass = _log_mass(chains[best], log_density, rng)
    return {
        n: m - best_log_mass
        for n, m in enumerate(upper_bounds.tolist())
        if m < best_log_mass + NEGLIGIBLE
    }, best


def _log_mass(points: Array, log_density: Callable[[Array], float], rng: Generator) -> float:
    """The log mass of the mode around `points`, by importance sampling from a fitted normal."""
    covariance = np.atleast_2d(np.cov(points.T))
    shrinkage = LIGHT_SHRINKAGE if len(points) > 3 * len(covariance) else HEAVY_SHRINKAGE
    try:
        root = np.linalg.cholesky(
            (1 - shrinkage) * covariance + shrinkage * np.diag(np.diag(covariance))
        )
    except np.linalg.LinAlgError:
        return -math.inf
    normals = rng.standard_normal((IMPORTANCE_DRAWS, len(root)))
    log_densities = np.array([log_density(x) for x in points.mean(axis=0) + normals @ root.T])
    log_proposal = -(normals**2 + np.log(2 * np.pi)).sum(axis=1) / 2 - np.log(np.diag(root)).sum()
    return float(
        np.logaddexp.reduce(np.nan_to_num(log_densities, nan=-np.inf) - log_proposal)
        - math.log(IMPORTANCE_DRAWS)
    )


def restarted(engine: str, chain: int, log_share: float) -> Finding:
    """The note that tells the user of a restart. `chain` counts from 0."""
    power = math.ceil(max(log_share / math.log(10), -300))
    return GATES["engine"].finding(
        f"Chain {chain + 1} of {engine} was stuck where at most 1e{power} of the mass lies, so it "
        "was started again.",
        engine=engine,
    )
