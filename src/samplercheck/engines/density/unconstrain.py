"""The density on a scale that has no bounds and light tails, where it is easier to sample."""

from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np
from numpy.random import Generator
from scipy.special import expit, log_expit, logit

from samplercheck.draws import Array
from samplercheck.engines.density.flatten import FlatDensity
from samplercheck.errors import listed

# Limits on |u|, beyond which the density is taken to be improper. With the sinh transform, 80 is
# about e^80 widths from the centre. The log transform gets more room, since a vague prior can put
# real mass extremely close to 0.
FURTHEST, FURTHEST_LOG = 80.0, 400.0
WIDTH_IN_SD = 3  # so that sinh is nearly linear over the bulk, and compresses only the tails
ONE_SD_QUANTILES = (0.16, 0.5, 0.84)  # a normal's median, and one sd either side


@dataclass(frozen=True)
class UnconstrainedDensity:
    """The log density of an unconstrained vector u, from which each coordinate x is computed.

    x = exp(u) for a positive coordinate, expit(u) for a proportion, and otherwise centre + width *
    sinh(u). Arrays of points are (point, coordinate).
    """

    flat: FlatDensity
    centre: Array
    width: Array
    is_positive: Array
    is_proportion: Array

    @classmethod
    def of(cls, flat: FlatDensity, points: Array, log_densities: Array) -> "UnconstrainedDensity":
        """Choose each coordinate's transform, by where among `points` the log density is finite."""
        inside = points[np.isfinite(log_densities)]
        is_positive = (inside.min(axis=0) > 0) & ~flat.is_integer
        is_proportion = is_positive & (inside.max(axis=0) < 1) & (points.max(axis=0) > 1)
        centre = np.median(flat.pilot, axis=0)
        return cls(
            flat,
            centre,
            WIDTH_IN_SD * pilot_spread(flat),
            is_positive & ~is_proportion,
            is_proportion,
        )

    def _by_kind(self, positive: Array, proportion: Array, other: Array) -> Array:
        return np.where(self.is_positive, positive, np.where(self.is_proportion, proportion, other))

    def constrain(self, u: Array) -> Array:
        return self._by_kind(np.exp(u), expit(u), self.centre + self.width * np.sinh(u))

    def unconstrain(self, x: Array) -> Array:
        return self._by_kind(np.log(x), logit(x), np.arcsinh((x - self.centre) / self.width))

    def __call__(self, u: Array) -> Array:
        """The log density at each row of `u`, including the log Jacobian, up to a constant."""
        jacobian = self._by_kind(u, log_expit(u) + log_expit(-u), np.logaddexp(u, -u))
        return np.asarray(self.flat.log_densities(self.constrain(u)) + jacobian.sum(axis=1))

    def require_proper(self, u: Array) -> None:
        """Raise CannotCope if a point is so far out that the density seems to be improper."""
        furthest = np.where(self.is_positive, FURTHEST_LOG, FURTHEST)
        has_diverged = (np.abs(u.reshape(-1, self.flat.size)) > furthest).any(axis=0)
        if names := listed(np.compress(has_diverged, self.flat.names)):
            raise self.flat.cannot_sample(
                f"it seems to have no finite integral over {names}. Outside its support, it must "
                "return -inf"
            )

    def run_emcee(
        self, moves: list[Any], starts: Array, steps: int, thinning: int, rng: Generator
    ) -> Array:
        """Run one walker from each of `starts`. Returns the draws as (step, walker, coordinate)."""
        errors: list[BaseException] = []

        def log_densities(points: Array) -> Array:
            """emcee prints its walkers and a traceback for any error, so that is raised later."""
            try:
                return self(points)
            except BaseException as error:
                errors.append(error)
                return np.full(len(points), -np.inf)

        sampler = emcee.EnsembleSampler(*starts.shape, log_densities, vectorize=True, moves=moves)
        seeded = np.random.RandomState(rng.integers(2**32)).get_state()
        state = emcee.State(starts, random_state=seeded)
        for _ in sampler.sample(
            state, iterations=steps, thin_by=thinning, skip_initial_state_check=True
        ):
            if errors:
                raise errors[0]
        self.require_proper(chain := np.asarray(sampler.get_chain()))
        return chain


def pilot_spread(flat: FlatDensity) -> Array:
    """A robust sd of each coordinate in the candidate's draws, and at least 1 for an integer.

    For a coordinate that hardly moved, it is the size of its median, and at least 1.
    """
    low, middle, high = np.quantile(flat.pilot, ONE_SD_QUANTILES, axis=0)
    spread = np.where(high > low, (high - low) / 2, np.maximum(np.abs(middle), 1))
    return np.asarray(np.where(flat.is_integer, np.maximum(spread, 1), spread))
