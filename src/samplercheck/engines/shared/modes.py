"""How much of a posterior's mass lies in each mode. A low density alone says nothing about that."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.findings import GATES
from samplercheck.result import Finding

Slope = Callable[[Array], tuple[float, Array]]  # the log density and its gradient, or -inf

# In log mass, against the largest mode's. No test could see a mode of the second size.
CARRYING, NEGLIGIBLE = math.log(1e-3), math.log(1e-6)
TRIALS = 40  # importance draws


@dataclass(frozen=True)
class Peak:
    """Laplace's approximation at a local maximum."""

    point: Array
    precision: Array
    log_mass: float

    def holds(self, point: Array) -> bool:
        offset = point - self.point
        return bool(offset @ self.precision @ offset < 16)

    def draw(self, rng: Generator) -> Array:
        root = np.linalg.cholesky(self.precision)
        return np.asarray(self.point + np.linalg.solve(root.T, rng.standard_normal(len(root))))


def peaks_among(optima: Iterable[Array], slope: Slope) -> list[Peak]:
    """The distinct ones that carry mass, largest first. The neck of a funnel is no peak."""
    peaks: list[Peak] = []
    for point in optima:
        if not any(peak.holds(point) for peak in peaks) and (peak := _peak_at(point, slope)):
            peaks.append(peak)
    peaks.sort(key=lambda peak: -peak.log_mass)
    return [peak for peak in peaks if peak.log_mass > peaks[0].log_mass + CARRYING]


def _peak_at(point: Array, slope: Slope) -> Peak | None:
    (height, gradient), steps = slope(point), 1e-6 * (1 + np.abs(point))
    rows = np.array([gradient - slope(point + step)[1] for step in np.diag(steps)]) / steps[:, None]
    precision = (rows + rows.T) / 2
    try:
        root = np.linalg.cholesky(precision)
    except np.linalg.LinAlgError:
        return None
    if not np.sum(np.linalg.solve(root, gradient) ** 2) < 1:  # the optimiser stopped short
        return None
    return Peak(point, precision, height - float(np.log(np.diag(root)).sum()))


def stranded(
    chains: Sequence[Array],
    log_densities: Array,
    log_density: Callable[[Array], float],
    rng: Generator,
) -> tuple[dict[int, float], int]:
    """The chains whose mode is negligible, each with a bound on its log share; and the best chain.

    A mode's log mass is its mean log density plus its entropy, which is at most that of
    independent normals with its variances. Importance sampling errs the other way.
    """
    with np.errstate(divide="ignore"):
        entropies = [(1 + np.log(2 * np.pi * x.var(axis=0))).sum() / 2 for x in chains]
    most = log_densities.mean(axis=1) + entropies
    best = int(most.argmax())
    if not most.min() < most[best] + NEGLIGIBLE:
        return {}, best
    least = _log_mass(chains[best], log_density, rng)
    return {n: m - least for n, m in enumerate(most.tolist()) if m < least + NEGLIGIBLE}, best


def _log_mass(points: Array, log_density: Callable[[Array], float], rng: Generator) -> float:
    spread = np.atleast_2d(np.cov(points.T))
    shrinkage = 1e-10 if len(points) > 3 * len(spread) else 0.5
    try:
        root = np.linalg.cholesky((1 - shrinkage) * spread + shrinkage * np.diag(np.diag(spread)))
    except np.linalg.LinAlgError:
        return -math.inf
    normals = rng.standard_normal((TRIALS, len(root)))
    log_densities = np.array([log_density(x) for x in points.mean(axis=0) + normals @ root.T])
    own = -(normals**2 + np.log(2 * np.pi)).sum(axis=1) / 2 - np.log(np.diag(root)).sum()
    return float(
        np.logaddexp.reduce(np.nan_to_num(log_densities, nan=-np.inf) - own) - math.log(TRIALS)
    )


def restarted(engine: str, chain: int, log_share: float) -> Finding:
    power = math.ceil(max(log_share / math.log(10), -300))
    return GATES["engine"].finding(
        f"Chain {chain + 1} of {engine} was stuck where at most 1e{power} of the mass lies, so it "
        "was started again.",
        engine=engine,
    )
