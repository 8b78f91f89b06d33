"""The density on a scale that has no bounds and light tails, where it is easier to sample."""

from dataclasses import dataclass
from typing import Any

import emcee
import numpy as np
from numpy.random import Generator
from scipy.special import expit, log_expit, logit

from samplercheck.draws import Array
from samplercheck.engines.density.flatten import Space
from samplercheck.errors import listed

# On the warped scale. A proper density has nothing that is e^80 times its own width away.
FURTHEST, FURTHEST_LOG = 80.0, 400.0


@dataclass(frozen=True)
class Warped:
    """A coordinate is centre + width * sinh(u); or exp(u), or expit(u), where the scouts found no
    density beyond those bounds."""

    space: Space
    centre: Array
    width: Array
    is_positive: Array
    is_share: Array

    @classmethod
    def of(cls, space: Space, scouts: Array, heights: Array) -> "Warped":
        inside = scouts[np.isfinite(heights)]
        is_positive = (inside.min(axis=0) > 0) & ~space.is_whole
        is_share = is_positive & (inside.max(axis=0) < 1) & (scouts.max(axis=0) > 1)
        centre = np.median(space.pilot, axis=0)
        return cls(space, centre, 3 * spread_of(space), is_positive & ~is_share, is_share)

    def _by_kind(self, positive: Array, share: Array, other: Array) -> Array:
        return np.where(self.is_positive, positive, np.where(self.is_share, share, other))

    def warp(self, u: Array) -> Array:
        return self._by_kind(np.exp(u), expit(u), self.centre + self.width * np.sinh(u))

    def unwarp(self, x: Array) -> Array:
        return self._by_kind(np.log(x), logit(x), np.arcsinh((x - self.centre) / self.width))

    def __call__(self, u: Array) -> Array:
        """For each row, with the Jacobian."""
        jacobian = self._by_kind(u, log_expit(u) + log_expit(-u), np.logaddexp(u, -u))
        return np.asarray(self.space.log_densities(self.warp(u)) + jacobian.sum(axis=1))

    def require_near(self, u: Array) -> None:
        furthest = np.where(self.is_positive, FURTHEST_LOG, FURTHEST)
        is_gone = (np.abs(u.reshape(-1, self.space.size)) > furthest).any(axis=0)
        if names := listed(np.compress(is_gone, self.space.names)):
            raise self.space.too_much(
                f"it seems to have no finite integral over {names}. Outside its support, it must "
                "return -inf"
            )

    def explored(
        self, moves: list[Any], starts: Array, steps: int, thinning: int, rng: Generator
    ) -> Array:
        """emcee's walkers, as (step, walker, coordinate)."""
        sampler = emcee.EnsembleSampler(*starts.shape, self, vectorize=True, moves=moves)
        seeded = np.random.RandomState(rng.integers(2**32)).get_state()
        state = emcee.State(starts, random_state=seeded)
        sampler.run_mcmc(state, steps, thin_by=thinning, skip_initial_state_check=True)
        self.require_near(chain := np.asarray(sampler.get_chain()))
        return chain


def spread_of(space: Space) -> Array:
    """Of the candidate's draws; or, where they stood still, a guess from their size."""
    low, middle, high = np.quantile(space.pilot, [0.16, 0.5, 0.84], axis=0)
    spread = np.where(high > low, (high - low) / 2, np.maximum(np.abs(middle), 1))
    return np.asarray(np.where(space.is_whole, np.maximum(spread, 1), spread))
