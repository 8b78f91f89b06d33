"""A user's log density as a function of one flat vector, with a coordinate for each free number."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from samplercheck.advice import setting
from samplercheck.draws import Array, Shape, chain_slices, element_name
from samplercheck.engines.density.constraints import Constraint, FreeElements
from samplercheck.engines.density.user_density import UserDensity
from samplercheck.errors import CannotCope, listed
from samplercheck.findings import GATES
from samplercheck.result import Finding

LARGEST_EXACT_INTEGER = 2.0**53  # in a double
BATCH = 5000  # points that are evaluated between two looks at the clock
SMALLER = "Check the same code on a smaller instance, such as fewer groups or a smaller lattice"


@dataclass(frozen=True)
class FlatDensity:
    """The user's log density over one flat vector, with the map back to the variables."""

    density: UserDensity
    deadline: float  # by time.monotonic
    shapes: dict[str, Shape]
    free_elements: dict[str, FreeElements]
    integers: frozenset[str]  # the variables that the density is given as integers
    pilot: Array  # the candidate's draws, as (draw, coordinate)
    # Elements that are integers in the candidate's draws, though the density takes any real number.
    maybe_continuous: tuple[str, ...] = ()
    # Variables with a constraint in the candidate's draws, though the density makes sense without.
    maybe_unconstrained: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return int(self.pilot.shape[1])

    @cached_property
    def names(self) -> list[str]:
        return [
            element_name(name, [int(i) for i in np.unravel_index(at, shape)])
            for name, shape in self.shapes.items()
            for at in self.free_elements[name].kept
        ]

    @cached_property
    def is_integer(self) -> Array:
        """For each coordinate, whether all of the candidate's draws are whole numbers."""
        return np.asarray(np.all(self.pilot % 1 == 0, axis=0))

    @cached_property
    def _linear_map(self) -> tuple[Array, Array]:
        parts = self.free_elements.values()
        basis = linalg.block_diag(*(part.basis for part in parts)).T
        return basis, np.hstack([part.offset for part in parts])

    def variables(self, points: Array) -> dict[str, Array]:
        """Convert (point, coordinate) to a dict of (point, ...) arrays.

        Integer coordinates are rounded, which lets a continuous sampler move them.
        """
        basis, offset = self._linear_map
        full = np.where(self.is_integer, np.round(points), points) @ basis + offset
        places = chain_slices(math.prod(shape) for shape in self.shapes.values())
        return {
            name: full[:, place].reshape(-1, *shape).astype(int if name in self.integers else float)
            for (name, shape), place in zip(self.shapes.items(), places, strict=True)
        }

    def points(self, variables: Mapping[str, Array]) -> Array:
        """Convert a dict of (point, ...) arrays to (point, coordinate)."""
        rows = {name: variables[name].reshape(len(variables[name]), -1) for name in self.shapes}
        return np.hstack(
            [x[:, self.free_elements[name].kept] for name, x in rows.items()], dtype=float
        )

    def log_densities(self, points: Array) -> Array:
        """The log density at each row of `points`. Raises CannotCope after the deadline."""
        if len(points) > BATCH:
            batches = np.split(points, range(BATCH, len(points), BATCH))
            return np.concatenate([self.log_densities(batch) for batch in batches])
        if time.monotonic() > self.deadline:
            raise self.cannot_sample(f"its time ran out. To allow more, set {setting('timeout')}")
        if not len(points):
            return np.empty(0)
        variables = self.variables(points)
        largest = np.where(self.is_integer, LARGEST_EXACT_INTEGER, np.inf)
        inside = (np.abs(points) < largest).all(axis=1)
        for name, elements in self.free_elements.items():
            if elements.constraint is Constraint.SIMPLEX:
                inside &= (variables[name] >= 0).reshape(len(points), -1).all(axis=1)
        log_densities = np.full(len(points), -np.inf)
        log_densities[inside] = self.density.of_many({k: x[inside] for k, x in variables.items()})
        return log_densities

    def cannot_sample(self, why: str) -> CannotCope:
        return CannotCope(f"density cannot sample the log_density of {self.density.path}: {why}.")

    def findings(self) -> Iterator[Finding]:
        """What was assumed about the density, and the assumptions that could hide a fault."""
        constraints = {n: e.constraint.value for n, e in self.free_elements.items() if e.constraint}
        if taken := listed(f"{name} as {words}" for name, words in constraints.items()):
            yield GATES["engine"].finding(f"density took {taken}, as the sampler has it.")
        if errors := listed(sorted(self.density.errors)):
            yield GATES["engine"].finding(
                f"Where log_density raised {errors}, it was taken as -inf."
            )
        for name in self.maybe_unconstrained:
            yield GATES["maybe_constrained"].finding(
                f"The sampler keeps {name} {constraints[name]}, but log_density makes sense "
                "without that. It was sampled with the constraint, which could hide a fault.",
                name,
            )
        if self.maybe_continuous:
            yield GATES["maybe_whole"].finding(
                f"The sampler gives {listed(self.maybe_continuous)} only whole numbers, but "
                "log_density takes any. It was sampled at whole numbers alone, which could hide "
                "a cast.",
                self.maybe_continuous[0],
            )
