"""A user's log density as a function of one flat vector, with a coordinate for each free number."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from samplercheck.advice import setting
from samplercheck.draws import Array, Shape, chain_slices, element_name
from samplercheck.errors import CannotCope, listed
from samplercheck.findings import GATES
from samplercheck.readers.model_data import Data
from samplercheck.result import Finding
from samplercheck.suite.sampler import Sampler, State, clone
from samplercheck.suite.user_code.time_limit import timed
from samplercheck.suite.user_code.tracebacks import reported

MOST_PARAMETERS = 30  # with more, an independence proposal is seldom accepted
PROBE_STATES = 8  # states at which the density is evaluated, to learn which variables it uses
CONSTRAINT_TOLERANCE = 1e-9  # relative; allows for the rounding in a sum or a matrix product
# Steps away from a constraint, as multiples of the variable's size. The first shows whether the
# density enforces the constraint. By the second, a proper density has fallen a long way.
NEAR, FAR = 0.01, 1e4
# Two steps from an integer, short enough that both give the same integer when rounded or truncated.
FRACTIONAL_STEPS = (0.2, 0.4)
LARGEST_EXACT_INTEGER = 2.0**53  # in a double

# For finding parameters that determine each other. The relation must hold up to rounding error, so
# that a strong posterior correlation does not count.
FEWEST_VALUES = 30  # with fewer distinct values, two parameters can have the same ranks by chance
PERFECT_CORRELATION = 1 - 1e-12
SINGULAR_RATIO = 1e-10  # of the smallest singular value to the largest
LEAST_COEFFICIENT = 1e-6  # a parameter with a smaller one is not part of the linear relation


class _Constraint(Enum):
    """A linear constraint on a variable's elements. The values are for messages."""

    SYMMETRIC = "symmetric"
    SIMPLEX = "a simplex"
    SUM_TO_ZERO = "summing to 0"


@dataclass
class _UserDensity:
    """The user's log_density. A call gives -inf where that raises an error or is not finite.

    `errors` collects the names of the exceptions, so that the user can be told of them.
    """

    sampler: Sampler
    data: Data
    errors: set[str] = field(default_factory=set)

    def evaluate(self, state: State) -> float:
        """Call log_density, after `restore` if the sampler has one. Errors are not caught."""
        if self.sampler.offers("restore"):
            rng = np.random.default_rng(0)
            state = self.sampler.module.restore(dict(state), self.data, rng) | state
        value = self.sampler.module.log_density(state, self.data)
        return float(value if isinstance(value, float) else np.asarray(value, float).item())

    def __call__(self, state: State) -> float:
        try:
            value = self.evaluate(state)
        except Exception as error:
            self.errors.add(type(error).__name__)
            return -math.inf
        return value if math.isfinite(value) else -math.inf


@dataclass(frozen=True)
class _FreeElements:
    """The elements of a variable that its constraint leaves free.

    The flattened variable is `basis @ free + offset`, where `free` are its elements at `kept`.
    """

    kept: Array
    basis: Array
    offset: Array
    constraint: _Constraint | None = None

    @classmethod
    def of(cls, draws: Array) -> "_FreeElements":
        """Detect a constraint that holds in all of a variable's draws, which are (draw, ...)."""
        at = np.arange(math.prod(draws.shape[1:])).reshape(draws.shape[1:])
        basis, offset = np.eye(at.size), np.zeros(at.size)
        if at.size < 2 or np.all(draws % 1 == 0):
            return cls(at.ravel(), basis, offset)
        tolerance = CONSTRAINT_TOLERANCE * np.abs(draws).max()
        if at.ndim == 2 and at.shape == at.T.shape and np.allclose(draws, draws.mT, 0, tolerance):
            kept = at[np.tril_indices(len(at))]
            mirrored = np.maximum(basis, basis[at.T.ravel()])
            return cls(kept, mirrored[:, kept], offset, _Constraint.SYMMETRIC)
        for total, constraint in ((1, _Constraint.SIMPLEX), (0, _Constraint.SUM_TO_ZERO)):
            has_total = np.allclose(draws.sum(axis=-1), total, 0, tolerance)
            if has_total and (constraint is _Constraint.SUM_TO_ZERO or draws.min() >= 0):
                last = at[..., -1].ravel()
                basis[last], offset[last] = -basis[at[..., :-1]].sum(axis=-2), total
                return cls(at[..., :-1].ravel(), basis[:, at[..., :-1].ravel()], offset, constraint)
        return cls(at.ravel(), basis, offset)


@dataclass(frozen=True)
class FlatDensity:
    """The user's log density over one flat vector, with the map back to the variables."""

    density: _UserDensity
    deadline: float  # by time.monotonic
    shapes: dict[str, Shape]
    free_elements: dict[str, _FreeElements]
    integers: frozenset[str]  # the variables that the density is given as integers
    pilot: Array  # the candidate's draws, as (draw, coordinate)
    # Elements that are integers in the candidate's draws, though the density takes any real number.
    maybe_continuous: tuple[str, ...] = ()
    # Variables with a constraint in the candidate's draws, though the density makes sense without.
    maybe_unconstrained: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, sampler: Sampler, data: Data, draws: Mapping[str, Array], deadline: float
    ) -> "FlatDensity":
        """Infer the parameters from the candidate's `draws`, a dict of (draw, ...) arrays.

        A variable is a parameter if the density uses it. Raises CannotCope if there are none or too
        many, or if some determine others.
        """
        density = _UserDensity(sampler, data)
        columns = [values.reshape(len(values), -1) for values in draws.values()]
        is_finite = np.isfinite(np.hstack(columns)).all(axis=1)
        draws = {name: values[is_finite].astype(float) for name, values in draws.items()}
        with timed():
            states, integers = _probe_states(density, draws)
            draws = {name: x for name, x in draws.items() if _is_read(density, states, name)}
        free_elements = {name: _FreeElements.of(values) for name, values in draws.items()}
        size = sum(len(elements.kept) for elements in free_elements.values())
        flat = cls(
            density, deadline, {}, free_elements, integers & draws.keys(), np.empty((0, size))
        )
        if not 0 < size <= MOST_PARAMETERS:
            raise flat.cannot_sample(
                f"it has {size:,} parameters, and the most is {MOST_PARAMETERS}"
            )
        free = [x.reshape(len(x), -1)[:, free_elements[name].kept] for name, x in draws.items()]
        flat = replace(
            flat,
            shapes={name: x.shape[1:] for name, x in draws.items()},
            pilot=np.hstack(free),
        )
        is_real = ~flat.is_integer
        real_names = np.compress(is_real, flat.names)
        if redundant := _redundant_parameters(flat.pilot[:, is_real], real_names):
            raise flat.cannot_sample(
                f"it reads {listed(redundant)}, which fix each other in the draws"
            )
        with timed():
            maybe_continuous = tuple(_maybe_continuous(flat, states))
            maybe_unconstrained = tuple(
                name
                for name, elements in free_elements.items()
                if _may_be_unconstrained(density, states, name, elements.constraint)
            )
        density.errors.clear()
        return replace(
            flat, maybe_continuous=maybe_continuous, maybe_unconstrained=maybe_unconstrained
        )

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

    def log_densities(self, points: Array) -> Array:
        """The log density at each row of `points`. Raises CannotCope after the deadline."""
        if time.monotonic() > self.deadline:
            raise self.cannot_sample(f"its time ran out. To allow more, set {setting('timeout')}")
        variables = self.variables(points)
        largest = np.where(self.is_integer, LARGEST_EXACT_INTEGER, np.inf)
        inside = (np.abs(points) < largest).all(axis=1)
        for name, elements in self.free_elements.items():
            if elements.constraint is _Constraint.SIMPLEX:
                inside &= (variables[name] >= 0).reshape(len(points), -1).all(axis=1)
        columns = [_as_state_values(values[inside]) for values in variables.values()]
        log_densities = np.full(len(points), -np.inf)
        with timed():
            rows = zip(*columns, strict=True)
            log_densities[inside] = [
                self.density(dict(zip(variables, r, strict=True))) for r in rows
            ]
        return log_densities

    def cannot_sample(self, why: str) -> CannotCope:
        return CannotCope(
            f"density cannot sample the log_density of {self.density.sampler.path}: {why}."
        )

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


def _as_state_values(values: Array) -> Any:
    """Prepare one variable's values for log_density: integer scalars become Python's own.

    NumPy's integers refuse negative powers. Reals stay NumPy's, because a fractional power of a
    negative Python float is complex.
    """
    return values.tolist() if values.ndim == 1 and values.dtype.kind == "i" else values


def _probe_states(
    density: _UserDensity, draws: Mapping[str, Array]
) -> tuple[list[State], frozenset[str]]:
    """A few draws at which the density is positive, and the variables to pass to it as integers.

    Whole numbers are passed as integers, unless the density works only when they are reals.
    """
    states: list[State] = []
    for integers in (
        frozenset(k for k, x in draws.items() if np.all(x % 1 == 0)),
        frozenset[str](),
    ):
        columns = [
            _as_state_values(x.astype(int) if k in integers else x) for k, x in draws.items()
        ]
        states = [dict(zip(draws, row, strict=True)) for row in zip(*columns, strict=True)]
        states = states[:: 1 + len(states) // (8 * PROBE_STATES)]
        if inside := [state for state in states if density(clone(state)) > -math.inf]:
            return inside[:: 1 + len(inside) // PROBE_STATES], integers
    with reported(density.sampler.path, "log_density, at a draw of the sampler,"):
        for state in states[:1]:
            density.evaluate(state)
    raise CannotCope(
        f"The log_density of {density.sampler.path} is not finite at the sampler's draws."
    )


def _is_read(density: _UserDensity, states: list[State], name: str) -> bool:
    """Whether leaving this variable out of the state changes the density, or makes it fail."""
    without = ({k: v for k, v in clone(state).items() if k != name} for state in states)
    return any(density(a) != density(clone(b)) for a, b in zip(without, states, strict=True))


def _redundant_parameters(pilot: Array, names: Array) -> list[str]:
    """Name parameters of which one is a monotone function of another, or linear in several."""
    rows = np.unique(pilot, axis=0)
    moving = np.array([len(np.unique(x)) >= FEWEST_VALUES + len(names) for x in rows.T], bool)
    rows, names = rows[:, moving], names[moving]
    if len(names) < 2:
        return []
    ranks = np.array([np.unique(x, return_inverse=True)[1] for x in rows.T])
    if pairs := np.argwhere(np.triu(np.abs(np.corrcoef(ranks)) > PERFECT_CORRELATION, 1)).tolist():
        return list(names[pairs[0]])
    _, singular_values, singular_vectors = np.linalg.svd(
        (rows - rows.mean(axis=0)) / rows.std(axis=0), False
    )
    if singular_values[-1] < SINGULAR_RATIO * singular_values[0]:
        return list(names[np.abs(singular_vectors[-1]) > LEAST_COEFFICIENT])
    return []


def _may_be_unconstrained(
    density: _UserDensity, states: list[State], name: str, constraint: _Constraint | None
) -> bool:
    """Whether the density makes sense without a constraint that the candidate's draws obey.

    The constraint is taken as intended if the density is zero just off it, or falls too slowly away
    from it to be integrable, as a Dirichlet's does. So is the symmetry of a positive definite
    matrix, which is taken for a covariance.
    """
    if constraint is None:
        return False
    is_simplex = constraint is _Constraint.SIMPLEX
    is_symmetric = constraint is _Constraint.SYMMETRIC
    if is_symmetric and all(np.linalg.eigvalsh(s[name]).min() > 0 for s in states):
        return False
    state, x = states[0], np.asarray(states[0][name])
    ones = np.abs(x).max() * np.ones_like(x)
    direction = x if is_simplex else np.triu(ones, 1) if is_symmetric else ones
    here, near, far = (density(clone(state) | {name: x + t * direction}) for t in (0, NEAR, FAR))
    return near > -math.inf and here - far > (x.size if is_simplex else 1) * math.log(FAR)


def _maybe_continuous(flat: FlatDensity, states: list[State]) -> Iterator[str]:
    """The integer elements that the density treats as real numbers.

    The density of a true integer is zero between integers, or constant there.
    """
    names = iter(flat.names)
    integer_flags = iter(flat.is_integer)
    for name, elements in flat.free_elements.items():
        for at, element, is_integer in zip(elements.kept, names, integer_flags, strict=False):
            if is_integer and any(
                _varies_between_integers(flat.density, state, name, at) for state in states
            ):
                yield element


def _varies_between_integers(density: _UserDensity, state: State, name: str, at: int) -> bool:
    def moved(step: float) -> float:
        value = np.array(state[name], float)
        value.flat[at] += step
        return density(clone(state) | {name: value[()]})

    pairs = [[moved(sign * step) for step in FRACTIONAL_STEPS] for sign in (1, -1)]
    return any(a != b and min(a, b) > -math.inf for a, b in pairs)
