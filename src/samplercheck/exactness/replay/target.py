"""The density that blocks are checked against, as a function of one flat vector."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.exactness.reasons import NotCheckable
from samplercheck.suite.sampler import State

Index = Any  # an array of positions, in a point or on a tape


@dataclass(frozen=True)
class Target:
    """A log density, and the conversions between a sampler's state and a point.

    A *point* holds all the density's variables in one float vector, of shape (coordinate,). Each
    variable is either a key of the state, or is *derived* from the state by `generate`.
    """

    name: str  # for messages
    shapes: Mapping[str, tuple[int, ...]]  # of the variables, in their order within a point
    density: Callable[[State, State], float]  # log p, from the variables and the whole state
    derived: Callable[[State], State] | None = None  # computes the derived variables from a state
    # For each derived variable, the keys of the state on which it depends.
    sources: Mapping[str, frozenset[str]] = field(default_factory=dict)

    @cached_property
    def places(self) -> dict[str, Index]:
        """The coordinates of each variable."""
        ends = np.cumsum([math.prod(shape) for shape in self.shapes.values()])
        return dict(zip(self.shapes, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))

    @cached_property
    def keys(self) -> frozenset[str]:
        """The keys of the state that determine the point."""
        return self.keys_at(np.concatenate(list(self.places.values())))

    def keys_at(self, index: Index) -> frozenset[str]:
        """The keys of the state that determine these coordinates."""
        return frozenset(k for name in self.names(index) for k in self.sources.get(name, [name]))

    def index_of(self, keys: Iterable[str]) -> Index:
        """The coordinates of the variables that depend on any of these keys of the state."""
        chosen = [at for n, at in self.places.items() if set(self.sources.get(n, [n])) & set(keys)]
        return np.concatenate([np.zeros(0, int), *chosen])

    def names(self, index: Index) -> list[str]:
        """The variables to which these coordinates belong."""
        return [n for n, at in self.places.items() if np.any((index >= at[0]) & (index <= at[-1]))]

    def label(self, index: Index) -> list[str]:
        """Like `names`, but a single element of an array gets its subscript, counted from 1."""
        names = self.names(index)
        if len(index) > 1 or len(self.places[names[0]]) == 1:
            return names
        element = np.unravel_index(index[0] - self.places[names[0]][0], self.shapes[names[0]])
        return [f"{names[0]}[{','.join(str(at + 1) for at in element)}]"]

    def point(self, state: State) -> Array:
        """The point for this state."""
        values = state | self.derived(state) if self.derived else state
        return np.concatenate([np.ravel(values[name]) for name in self.shapes], dtype=float)

    def values(self, x: Array, like: State) -> State:
        """The variables at the point `x`, by name and in their own shapes.

        Whole numbers get the type that they have in `like`, since a sampler may index with them.
        """
        values = {}
        for name, at in self.places.items():
            value, kind = x[at].reshape(self.shapes[name]), np.asarray(like.get(name, 0.0)).dtype
            is_whole = kind.kind in "iub" and not np.any(value % 1)
            values[name] = (value.astype(kind) if is_whole else value)[()]
        return values

    def log_p(self, x: Array, state: State) -> float:
        """The log density at `x`, or -inf if it is not finite. `state` supplies any other keys."""
        value = self.density(self.values(x, state), state)
        return value if math.isfinite(value) else -math.inf

    def placed(self, state: State, values: State) -> State:
        """The state with the variables set to `values`. Raises NotCheckable if any is derived."""
        if self.sources:
            raise NotCheckable(f"{min(self.sources)} comes from generate, and cannot be set")
        return state | values

    def toward(self, state: State, donor: State, index: Index, share: float = 1.0) -> State:
        """A copy of `state` with these coordinates moved `share` of the way to those of `donor`.

        For a derived variable, the whole of each key that it depends on is moved.
        """
        moved = dict(state)
        for name in self.names(index):
            is_derived = name in self.sources
            for key in self.sources.get(name, [name]):
                old, new = np.asarray(state[key]), np.asarray(donor[key])
                chosen = is_derived or np.isin(self.places[name], index).reshape(old.shape)
                value = new if share == 1 else old + share * (new - old.astype(float))
                moved[key] = np.where(chosen, value, old)[()]
        return moved
