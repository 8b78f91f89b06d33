"""Which values a density allows each of its integer parameters, found by trying them.

The candidate's draws are only the first points known to lie in the support. Values that it never
took are tried just as well, one coordinate at a time and several together.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array, chain_slices
from samplercheck.engines.density.flatten import FlatDensity

# These counts trade the chance of finding an isolated part of the support against time.
SCANNED = 20_000  # calls, shared among the coordinates, for every value near 0 and near the draws
MARGIN = 8  # values beyond a coordinate's known ones, which are tried from several points
JOINT_TRIES = 1000  # of each kind of change to several coordinates, in each round
RANDOM_ORIGINS = 8
MOST_ROUNDS = 30  # in each of which a range can double
DISTANT = np.concatenate([10.0 ** np.arange(2, 13), 2.0 ** np.arange(7, 31)])  # and their negatives
# A coordinate with a wider range counts as unbounded, since trying each value would take too long.
WIDEST, WIDEST_ALONE = 20_000, 2**20


@dataclass(frozen=True)
class Support:
    """Points at which a density is positive, and the values that their integers take."""

    flat: FlatDensity
    points: Array  # (point, coordinate)
    floors: Array  # (coordinate,): lower values are taken to be outside, whatever the density says

    @classmethod
    def of(cls, flat: FlatDensity, rng: Generator) -> "Support":
        """Search outwards from the candidate's draws. Raises CannotCope if there is no end."""
        start = cls(flat, flat.pilot[:0], np.full(flat.size, -np.inf))
        start = start.trying(np.unique(flat.pilot, axis=0))
        return start.trying(np.concatenate([*start._scans(rng)])).completed(rng)

    @cached_property
    def levels(self) -> dict[int, Array]:
        """By integer coordinate, its known values in order."""
        return {
            int(at): np.unique(self.points[:, at]) for at in np.flatnonzero(self.flat.is_integer)
        }

    @cached_property
    def bounded(self) -> dict[int, Array]:
        """The same, for the coordinates whose values could all be tried."""
        widest = WIDEST_ALONE if self.flat.size == 1 else WIDEST
        return {at: values for at, values in self.levels.items() if np.ptp(values) <= widest}

    @cached_property
    def groups(self) -> list[list[int]]:
        """For each variable that has any, its bounded integer coordinates."""
        spans = chain_slices(len(free.kept) for free in self.flat.free_elements.values())
        found = ([at for at in self.bounded if span.start <= at < span.stop] for span in spans)
        return list(filter(None, found))

    def extremes(self, at: int) -> Array:
        """A point with the lowest known value of this coordinate, and one with the highest."""
        return self.points[[self.points[:, at].argmin(), self.points[:, at].argmax()]]

    def pooled(self, group: list[int]) -> Array:
        """The values that any of these coordinates takes."""
        return np.unique(np.concatenate([self.levels[at] for at in group]))

    def trying(self, points: Array) -> "Support":
        """With those of these points that lie in the support."""
        points = points[(points >= self.floors).all(axis=1)]
        return self.including(points[np.isfinite(self.flat.log_densities(points))])

    def including(self, points: Array) -> "Support":
        return replace(self, points=np.concatenate([self.points, points]))

    def above(self, floors: Array) -> "Support":
        return Support(self.flat, self.points[(self.points >= floors).all(axis=1)], floors)

    def completed(self, rng: Generator) -> "Support":
        """Try points next to the known ones, until that gives no coordinate a new value."""
        support = self
        for _ in range(MOST_ROUNDS):
            tried = [self.points[:0], *support._single_changes(rng), *support._joint_changes(rng)]
            wider = support.trying(np.unique(np.concatenate(tried), axis=0))
            if wider.has_the_levels_of(support):
                return wider
            support = wider
        raise self.flat.cannot_sample(
            "the search for the values that its integers can take found no end. Give it fewer, "
            "with a bound on each"
        )

    def has_the_levels_of(self, other: "Support") -> bool:
        return all(len(values) == len(other.levels[at]) for at, values in self.bounded.items())

    def _some(self, count: int, rng: Generator) -> Array:
        return self.points[rng.integers(len(self.points), size=count)]

    def _scans(self, rng: Generator) -> Iterator[Array]:
        reach = math.ceil(SCANNED / 2 / len(self.levels))
        near = np.arange(-reach, reach + 1)
        for at, origin in zip(self.levels, self._some(len(self.levels), rng), strict=True):
            values = [near, origin[at] + near, DISTANT, -DISTANT]
            yield with_values(origin, at, np.unique(np.concatenate(values)))

    def _single_changes(self, rng: Generator) -> Iterator[Array]:
        """One coordinate may limit another, so the origins include the extremes of each."""
        extremes = [*self.points.argmin(axis=0), *self.points.argmax(axis=0)]
        origins = np.concatenate(
            [self.points[np.unique(extremes)], self._some(RANDOM_ORIGINS, rng)]
        )
        for at, known in self.bounded.items():
            reach = max(MARGIN, np.ptp(known))
            untried = np.setdiff1d(np.arange(known[0] - reach, known[-1] + reach + 1), known)
            yield with_values(origins[rng.integers(len(origins))], at, untried)
            steps = np.arange(1, MARGIN + 1)
            close = [known[0] - steps, known[-1] + steps, rng.permutation(untried)[:MARGIN]]
            yield from (with_values(origin, at, np.unique(close)) for origin in origins)

    def _joint_changes(self, rng: Generator) -> Iterator[Array]:
        """Changes that keep a total, a set of labels or a pattern, as the support may require."""
        rows = np.arange(JOINT_TRIES)
        everything = [list(self.bounded)] if len(self.groups) > 1 else []
        for group in (group for group in [*self.groups, *everything] if len(group) > 1):
            pool = self.pooled(group)
            reach = max(MARGIN, int(np.ptp(pool)))
            steps = rng.choice([-1, 1], JOINT_TRIES) * np.round(
                (2 * reach) ** rng.random(JOINT_TRIES)
            )
            first, second = rng.choice(group, (2, JOINT_TRIES))
            transferred = self._some(JOINT_TRIES, rng)
            transferred[rows, first] += steps
            transferred[rows, second] -= steps
            yield transferred
            yield from self._transfers_at_the_extremes(group)
            origins = self._some(JOINT_TRIES, rng)
            own = origins[:, group]
            for values in (
                own + steps[:, None],
                pool[0] + pool[-1] - own,
                -own,
                rng.permuted(own, axis=1),
                rng.choice(pool, own.shape),
                pool[0] + steps[:, None],
            ):
                origins[:, group] = values
                yield origins.copy()

    def _transfers_at_the_extremes(self, group: list[int]) -> Iterator[Array]:
        """One step beyond each coordinate's known range, at the expense of each other one."""
        unit = np.eye(self.flat.size)
        for at in group:
            lowest, highest = self.extremes(at)
            yield lowest - unit[at] + unit[group]
            yield highest + unit[at] - unit[group]


def with_values(point: Array, at: int, values: Array) -> Array:
    """Copies of a point, as (value, coordinate), with each of these values at one coordinate."""
    points = np.tile(point, (len(values), 1))
    points[:, at] = values
    return points
