"""The proposal: a mixture of multivariate t distributions, fitted to draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.special import softmax

from samplercheck.draws import Array

# Degrees of freedom. The proposal needs heavier tails than the target, or a walker sticks in a
# tail.
DF = 7
FITTING_ROUNDS, MOST_FITTED = 8, 3000  # iterations of EM, and the most points that it uses
RANDOM_WALK_SCALE = 2.38  # optimal for a normal target (Roberts, Gelman and Gilks 1997)
RELATIVE_JITTER, ABSOLUTE_JITTER = 1e-12, 1e-24  # keep a covariance positive definite
# The weight kept for the modes as first found, by the factor that widens their sd. So refitting
# cannot lose a mode, and a wide mode under a narrow one can still be reached.
DEFENSIVE_WEIGHTS = {1: 0.12, 4: 0.04, 30: 0.02}


@dataclass(frozen=True)
class Mixture:
    weights: Array  # (component,)
    means: Array  # (component, coordinate)
    covariances: Array  # the scale matrices, as (component, coordinate, coordinate)

    @classmethod
    def of(cls, mode_draws: Sequence[Array]) -> "Mixture":
        """One component of equal weight for each (draw, coordinate) array."""
        covariances = np.array([np.atleast_2d(np.cov(draws.T)) for draws in mode_draws])
        covariances += (RELATIVE_JITTER * covariances + ABSOLUTE_JITTER) * np.eye(
            covariances.shape[-1]
        )
        means = np.array([draws.mean(axis=0) for draws in mode_draws])
        return cls(np.full(len(mode_draws), 1 / len(mode_draws)), means, covariances)

    @cached_property
    def _roots(self) -> tuple[Array, Array]:
        """The Cholesky factors of the covariances, and their inverses."""
        roots = np.linalg.cholesky(self.covariances)
        return roots, np.linalg.inv(roots)

    def _squared_distances(self, points: Array) -> Array:
        """Squared Mahalanobis distances, as (component, point)."""
        return np.asarray((((points - self.means[:, None]) @ self._roots[1].mT) ** 2).sum(axis=-1))

    def _log_terms(self, points: Array) -> Array:
        """The log of each weight times its density, up to a constant, as (component, point)."""
        scale = np.log(self.weights) - np.log(np.diagonal(self._roots[0], 0, 1, 2)).sum(axis=1)
        kernel = (DF + points.shape[1]) / 2 * np.log1p(self._squared_distances(points) / DF)
        return np.asarray(scale[:, None] - kernel)

    def covers(self, point: Array) -> bool:
        """Whether the point lies in the bulk of some component.

        A normal's squared distance averages d in d dimensions, and seldom exceeds 6 + 2 d.
        """
        return bool(self._squared_distances(point[None]).min() < 6 + 2 * len(point))

    def _noise(self, count: int, rng: Generator) -> tuple[Array, Array]:
        """Choose `count` components by weight, and draw a centred normal with each one's
        covariance.
        """
        chosen = np.cumsum(self.weights)[:-1].searchsorted(rng.random(count))
        normals = rng.standard_normal((count, self.means.shape[1], 1))
        return chosen, (self._roots[0][chosen] @ normals)[..., 0]

    def propose_independent(self, points: Array, rng: Generator) -> tuple[Array, Array]:
        """A draw from the mixture for each of `points`, and the log Hastings ratios."""
        chosen, noise = self._noise(len(points), rng)
        new = self.means[chosen] + noise / np.sqrt(rng.chisquare(DF, (len(points), 1)) / DF)
        old_density, new_density = (np.logaddexp.reduce(self._log_terms(x)) for x in (points, new))
        return new, old_density - new_density

    def propose_random_walk(self, points: Array, rng: Generator) -> tuple[Array, Array]:
        """A random-walk proposal from each of `points`, and the log Hastings ratios.

        Those are 0, since the choice of component does not depend on the point.
        """
        _, noise = self._noise(len(points), rng)
        scale = RANDOM_WALK_SCALE / np.sqrt(points.shape[1])
        return points + scale * noise, np.zeros(len(points))

    def split(self, rng: Generator) -> "Mixture":
        """Split each component into several, so that a refit can follow a curved or skewed mode."""
        size = self.means.shape[1]
        parts = np.repeat(np.arange(len(self.weights)), 4 if size <= 6 else 2)
        offsets = (self._roots[0][parts] @ rng.standard_normal((len(parts), size, 1)))[..., 0]
        means = self.means[parts] + offsets / np.sqrt(2 * size)
        return Mixture(np.full(len(parts), 1 / len(parts)), means, self.covariances[parts])

    def refitted(self, points: Array) -> "Mixture":
        """Refit to `points` by EM, with the present mixture as a weak prior.

        The prior keeps a component that attracts few points from becoming singular.
        """
        points, prior = points[:: 1 + len(points) // MOST_FITTED], 5 * (1 + points.shape[1])
        fitted = self
        for _ in range(FITTING_ROUNDS):
            responsibilities = softmax(fitted._log_terms(points), axis=0)
            counts = responsibilities.sum(axis=1) + prior
            means = (responsibilities @ points + prior * self.means) / counts[:, None]
            offsets = points - means[:, None]
            squares = (
                responsibilities[..., None] * offsets
            ).mT @ offsets + prior * self.covariances
            fitted = Mixture(counts / counts.sum(), means, squares / counts[:, None, None])
        return fitted

    def with_defensive_components(self, modes: "Mixture") -> "Mixture":
        """This mixture, plus the components of `modes` at each width in DEFENSIVE_WEIGHTS."""
        own = (1 - sum(DEFENSIVE_WEIGHTS.values())) * self.weights
        return Mixture(
            np.concatenate([own, *(share * modes.weights for share in DEFENSIVE_WEIGHTS.values())]),
            np.concatenate([self.means, *[modes.means] * len(DEFENSIVE_WEIGHTS)]),
            np.concatenate(
                [self.covariances, *(by**2 * modes.covariances for by in DEFENSIVE_WEIGHTS)]
            ),
        )
