"""The proposal: a mixture of multivariate t distributions, fitted to draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from samplercheck.draws import Array

DF = 7  # heavier tails than the warped density's, so that no walker is stranded in one
FITTING_ROUNDS, MOST_FITTED = 8, 3000
# What the first look at the modes keeps of the weight, by how much wider it is made. So a mode is
# never forgotten, and a wide one that hides under a spike is found.
GUARDS = {1: 0.12, 4: 0.04, 30: 0.02}


@dataclass(frozen=True)
class Mixture:
    weights: Array
    means: Array
    covariances: Array

    @classmethod
    def of(cls, clouds: Sequence[Array]) -> "Mixture":
        covariances = np.array([np.atleast_2d(np.cov(cloud.T)) for cloud in clouds])
        covariances += (1e-12 * covariances + 1e-24) * np.eye(covariances.shape[-1])
        means = np.array([cloud.mean(axis=0) for cloud in clouds])
        return cls(np.full(len(clouds), 1 / len(clouds)), means, covariances)

    @cached_property
    def _roots(self) -> tuple[Array, Array]:
        roots = np.linalg.cholesky(self.covariances)
        return roots, np.linalg.inv(roots)

    def _squares(self, points: Array) -> Array:
        """Mahalanobis distances, as (component, point)."""
        return np.asarray((((points - self.means[:, None]) @ self._roots[1].mT) ** 2).sum(axis=-1))

    def _log_terms(self, points: Array) -> Array:
        scale = np.log(self.weights) - np.log(np.diagonal(self._roots[0], 0, 1, 2)).sum(axis=1)
        kernel = (DF + points.shape[1]) / 2 * np.log1p(self._squares(points) / DF)
        return np.asarray(scale[:, None] - kernel)

    def covers(self, point: Array) -> bool:
        return bool(self._squares(point[None]).min() < 6 + 2 * len(point))

    def _noise(self, count: int, rng: Generator) -> tuple[Array, Array]:
        """A component for each walker, and a normal with its covariance."""
        chosen = np.cumsum(self.weights)[:-1].searchsorted(rng.random(count))
        normals = rng.standard_normal((count, self.means.shape[1], 1))
        return chosen, (self._roots[0][chosen] @ normals)[..., 0]

    def leap(self, points: Array, rng: Generator) -> tuple[Array, Array]:
        """Independent draws, and their log Hastings ratios."""
        chosen, noise = self._noise(len(points), rng)
        new = self.means[chosen] + noise / np.sqrt(rng.chisquare(DF, (len(points), 1)) / DF)
        old_density, new_density = (np.logaddexp.reduce(self._log_terms(x)) for x in (points, new))
        return new, old_density - new_density

    def step(self, points: Array, rng: Generator) -> tuple[Array, Array]:
        """A symmetric random walk, since the component does not depend on the point."""
        _, noise = self._noise(len(points), rng)
        return points + 2.38 / np.sqrt(points.shape[1]) * noise, np.zeros(len(points))

    def split(self, rng: Generator) -> "Mixture":
        """Several components for each, to follow a curved or skewed mode."""
        size = self.means.shape[1]
        parts = np.repeat(np.arange(len(self.weights)), 4 if size <= 6 else 2)
        offsets = (self._roots[0][parts] @ rng.standard_normal((len(parts), size, 1)))[..., 0]
        means = self.means[parts] + offsets / np.sqrt(2 * size)
        return Mixture(np.full(len(parts), 1 / len(parts)), means, self.covariances[parts])

    def refitted(self, points: Array) -> "Mixture":
        """By EM. This mixture counts as a few more points, which keeps a small component sound."""
        points, prior = points[:: 1 + len(points) // MOST_FITTED], 5 * (1 + points.shape[1])
        fitted = self
        for _ in range(FITTING_ROUNDS):
            shares = softmax(fitted._log_terms(points), axis=0)
            counts = shares.sum(axis=1) + prior
            means = (shares @ points + prior * self.means) / counts[:, None]
            offsets = points - means[:, None]
            squares = (shares[..., None] * offsets).mT @ offsets + prior * self.covariances
            fitted = Mixture(counts / counts.sum(), means, squares / counts[:, None, None])
        return fitted

    def guarded(self, modes: "Mixture") -> "Mixture":
        own = (1 - sum(GUARDS.values())) * self.weights
        return Mixture(
            np.concatenate([own, *(share * modes.weights for share in GUARDS.values())]),
            np.concatenate([self.means, *[modes.means] * len(GUARDS)]),
            np.concatenate([self.covariances, *(by**2 * modes.covariances for by in GUARDS)]),
        )
