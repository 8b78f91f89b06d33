"""A user's log density as a function of one flat vector, with a coordinate for each free number."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from samplercheck.draws import Array, Shape, chain_slices, element_name
from samplercheck.errors import CannotCope, listed
from samplercheck.findings import GATES
from samplercheck.readers.model_data import Data
from samplercheck.result import Finding
from samplercheck.suite.sampler import Sampler, State, clone
from samplercheck.suite.user_code.time_limit import timed
from samplercheck.suite.user_code.tracebacks import reported

MOST_PARAMETERS = 30
PROBES = 8  # states at which the density is tried, to learn what it reads
FAR = 1e4  # times a variable's size: where a density with a finite integral has long since fallen
FEWEST_VALUES = 30  # with fewer distinct values, two parameters can move alike by chance


@dataclass
class _Density:
    """Where it raises an error or gives no number, it is taken to be 0."""

    sampler: Sampler
    data: Data
    errors: set[str] = field(default_factory=set)

    def strictly(self, state: State) -> float:
        if self.sampler.offers("restore"):
            rng = np.random.default_rng(0)
            state = self.sampler.module.restore(dict(state), self.data, rng) | state
        value = self.sampler.module.log_density(state, self.data)
        return float(value if isinstance(value, float) else np.asarray(value, float).item())

    def __call__(self, state: State) -> float:
        try:
            value = self.strictly(state)
        except Exception as error:
            self.errors.add(type(error).__name__)
            return -math.inf
        return value if math.isfinite(value) else -math.inf


@dataclass(frozen=True)
class _Form:
    """A variable's elements are `basis @ free + offset`, where `free` are those at `kept`."""

    kept: Array
    basis: Array
    offset: Array
    kind: str = ""

    @classmethod
    def of(cls, draws: Array) -> "_Form":
        at = np.arange(math.prod(draws.shape[1:])).reshape(draws.shape[1:])
        basis, offset = np.eye(at.size), np.zeros(at.size)
        if at.size < 2 or np.all(draws % 1 == 0):
            return cls(at.ravel(), basis, offset)
        noise = 1e-9 * np.abs(draws).max()
        if at.ndim == 2 and at.shape == at.T.shape and np.allclose(draws, draws.mT, 0, noise):
            kept = at[np.tril_indices(len(at))]
            return cls(kept, np.maximum(basis, basis[at.T.ravel()])[:, kept], offset, "symmetric")
        for total, kind in ((1, "a simplex"), (0, "summing to 0")):
            if np.allclose(draws.sum(axis=-1), total, 0, noise) and (not total or draws.min() >= 0):
                last = at[..., -1].ravel()
                basis[last], offset[last] = -basis[at[..., :-1]].sum(axis=-2), total
                return cls(at[..., :-1].ravel(), basis[:, at[..., :-1].ravel()], offset, kind)
        return cls(at.ravel(), basis, offset)


@dataclass(frozen=True)
class Space:
    density: _Density
    deadline: float
    shapes: dict[str, Shape]
    forms: dict[str, _Form]
    integers: frozenset[str]  # the variables that the density is given as integers
    pilot: Array  # the candidate's draws, as (draw, coordinate)
    unsure: tuple[str, ...] = ()  # whole numbers there, which the density does not insist on
    unbound: tuple[str, ...] = ()  # constrained there, though the density makes sense without

    @classmethod
    def of(
        cls, sampler: Sampler, data: Data, draws: Mapping[str, Array], deadline: float
    ) -> "Space":
        density = _Density(sampler, data)
        flat = [values.reshape(len(values), -1) for values in draws.values()]
        sound = np.isfinite(np.hstack(flat)).all(axis=1)
        draws = {name: values[sound].astype(float) for name, values in draws.items()}
        with timed():
            states, integers = _probes(density, draws)
            draws = {name: x for name, x in draws.items() if _is_read(density, states, name)}
        forms = {name: _Form.of(values) for name, values in draws.items()}
        size = sum(len(form.kept) for form in forms.values())
        space = cls(density, deadline, {}, forms, integers & draws.keys(), np.empty((0, size)))
        if not 0 < size <= MOST_PARAMETERS:
            raise space.too_much(f"it has {size:,} parameters, and the most is {MOST_PARAMETERS}")
        free = [x.reshape(len(x), -1)[:, forms[name].kept] for name, x in draws.items()]
        space = replace(
            space, shapes={name: x.shape[1:] for name, x in draws.items()}, pilot=np.hstack(free)
        )
        if tied := _tied(
            space.pilot[:, ~space.is_whole], np.compress(~space.is_whole, space.names)
        ):
            raise space.too_much(f"it reads {listed(tied)}, which fix each other in the draws")
        with timed():
            unsure = tuple(_unsure(space, states))
            unbound = tuple(n for n, f in forms.items() if _is_unbound(density, states, n, f.kind))
        density.errors.clear()
        return replace(space, unsure=unsure, unbound=unbound)

    @property
    def size(self) -> int:
        return int(self.pilot.shape[1])

    @cached_property
    def names(self) -> list[str]:
        return [
            element_name(name, [int(i) for i in np.unravel_index(at, shape)])
            for name, shape in self.shapes.items()
            for at in self.forms[name].kept
        ]

    @cached_property
    def is_whole(self) -> Array:
        return np.asarray(np.all(self.pilot % 1 == 0, axis=0))

    @cached_property
    def _map(self) -> tuple[Array, Array]:
        forms = self.forms.values()
        return linalg.block_diag(*(f.basis for f in forms)).T, np.hstack([f.offset for f in forms])

    def variables(self, points: Array) -> dict[str, Array]:
        """By name, as (point, ...). A whole number stands for the unit interval around it."""
        basis, offset = self._map
        full = np.where(self.is_whole, np.round(points), points) @ basis + offset
        places = chain_slices(math.prod(shape) for shape in self.shapes.values())
        return {
            name: full[:, place].reshape(-1, *shape).astype(int if name in self.integers else float)
            for (name, shape), place in zip(self.shapes.items(), places, strict=True)
        }

    def log_densities(self, points: Array) -> Array:
        if time.monotonic() > self.deadline:
            raise self.too_much("its time ran out (the key `timeout`)")
        variables = self.variables(points)
        inside = (np.abs(points) < np.where(self.is_whole, 2.0**53, np.inf)).all(axis=1)
        for name in (name for name, form in self.forms.items() if form.kind == "a simplex"):
            inside &= (variables[name] >= 0).reshape(len(points), -1).all(axis=1)
        columns = [_as_given(values[inside]) for values in variables.values()]
        heights = np.full(len(points), -np.inf)
        with timed():
            rows = zip(*columns, strict=True)
            heights[inside] = [self.density(dict(zip(variables, r, strict=True))) for r in rows]
        return heights

    def too_much(self, why: str) -> CannotCope:
        return CannotCope(
            f"density cannot sample the log_density of {self.density.sampler.path}: {why}."
        )

    def findings(self) -> Iterator[Finding]:
        if kinds := [f"{name} as {form.kind}" for name, form in self.forms.items() if form.kind]:
            yield GATES["engine"].finding(f"density took {listed(kinds)}, as the sampler has it.")
        if errors := listed(sorted(self.density.errors)):
            yield GATES["engine"].finding(
                f"Where log_density raised {errors}, it was taken as -inf."
            )
        for name in self.unbound:
            yield GATES["maybe_constrained"].finding(
                f"The sampler keeps {name} {self.forms[name].kind}, but log_density makes sense "
                "without that. It was sampled with the constraint, which could hide a fault.",
                name,
            )
        if self.unsure:
            yield GATES["maybe_whole"].finding(
                f"The sampler gives {listed(self.unsure)} only whole numbers, but log_density "
                "takes any. It was sampled at whole numbers alone, which could hide a cast.",
                self.unsure[0],
            )


def _as_given(values: Array) -> Any:
    """Python's integers take negative powers, and NumPy's reals do not turn complex."""
    return values.tolist() if values.ndim == 1 and values.dtype.kind == "i" else values


def _probes(density: _Density, draws: Mapping[str, Array]) -> tuple[list[State], frozenset[str]]:
    """Some states at which the density is positive, and the variables that it takes as integers."""
    states: list[State] = []
    for integers in (
        frozenset(k for k, x in draws.items() if np.all(x % 1 == 0)),
        frozenset[str](),
    ):
        columns = [_as_given(x.astype(int) if k in integers else x) for k, x in draws.items()]
        states = [dict(zip(draws, row, strict=True)) for row in zip(*columns, strict=True)]
        states = states[:: 1 + len(states) // (8 * PROBES)]
        if inside := [state for state in states if density(clone(state)) > -math.inf]:
            return inside[:: 1 + len(inside) // PROBES], integers
    with reported(density.sampler.path, "log_density, at a draw of the sampler,"):
        for state in states[:1]:
            density.strictly(state)
    raise CannotCope(
        f"The log_density of {density.sampler.path} is not finite at the sampler's draws."
    )


def _is_read(density: _Density, states: list[State], name: str) -> bool:
    without = ({k: v for k, v in clone(state).items() if k != name} for state in states)
    return any(density(a) != density(clone(b)) for a, b in zip(without, states, strict=True))


def _tied(pilot: Array, names: Array) -> list[str]:
    """Parameters of which one is a monotone function of another, or a linear one of several."""
    rows = np.unique(pilot, axis=0)
    moving = np.array([len(np.unique(x)) >= FEWEST_VALUES + len(names) for x in rows.T], bool)
    rows, names = rows[:, moving], names[moving]
    if len(names) < 2:
        return []
    ranks = np.array([np.unique(x, return_inverse=True)[1] for x in rows.T])
    if pairs := np.argwhere(np.triu(np.abs(np.corrcoef(ranks)) > 1 - 1e-12, 1)).tolist():
        return list(names[pairs[0]])
    _, sizes, axes = np.linalg.svd((rows - rows.mean(axis=0)) / rows.std(axis=0), False)
    return list(names[np.abs(axes[-1]) > 1e-6]) if sizes[-1] < 1e-10 * sizes[0] else []


def _is_unbound(density: _Density, states: list[State], name: str, kind: str) -> bool:
    """A constraint is surely meant if the density refuses to leave it, or would then have no finite
    integral, as a Dirichlet's has not. So is the symmetry of a covariance matrix."""
    if not kind or (
        kind == "symmetric" and all(np.linalg.eigvalsh(s[name]).min() > 0 for s in states)
    ):
        return False
    state, x = states[0], np.asarray(states[0][name])
    ones = np.abs(x).max() * np.ones_like(x)
    away = x if kind == "a simplex" else np.triu(ones, 1) if kind == "symmetric" else ones
    here, near, far = (density(clone(state) | {name: x + t * away}) for t in (0, 0.01, FAR))
    return near > -math.inf and here - far > (x.size if kind == "a simplex" else 1) * math.log(FAR)


def _unsure(space: Space, states: list[State]) -> Iterator[str]:
    """A density of an integer refuses the numbers in between, or treats them alike."""
    names = iter(space.names)
    wholes = iter(space.is_whole)
    for name, form in space.forms.items():
        for at, element, is_whole in zip(form.kept, names, wholes, strict=False):
            if is_whole and any(_tells_apart(space.density, state, name, at) for state in states):
                yield element


def _tells_apart(density: _Density, state: State, name: str, at: int) -> bool:
    def moved(step: float) -> float:
        value = np.array(state[name], float)
        value.flat[at] += step
        return density(clone(state) | {name: value[()]})

    pairs = (moved(0.2), moved(0.4)), (moved(-0.2), moved(-0.4))
    return any(a != b and min(a, b) > -math.inf for a, b in pairs)
