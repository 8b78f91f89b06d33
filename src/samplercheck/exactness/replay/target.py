"""The density that blocks are checked against, as a function of one flat vector."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.exactness.reasons import (
    NotCheckable,
)
from samplercheck.suite.sampler import State

Index = Any  # an array of positions, in a point or on a tape


@dataclass(frozen=True)
class Target:
    """A variable is a key of the state, or else is `derived` from its `sources` by `generate`."""

    name: str
    shapes: Mapping[str, tuple[int, ...]]
    density: Callable[[State, State], float]  # of the variables, beside the rest of a state
    derived: Callable[[State], State] | None = None
    sources: Mapping[str, frozenset[str]] = field(default_factory=dict)

    @cached_property
    def places(self) -> dict[str, Index]:
        ends = np.cumsum([math.prod(shape) for shape in self.shapes.values()])
        return dict(zip(self.shapes, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))

    @cached_property
    def keys(self) -> frozenset[str]:
        """The keys of the state that fix a point."""
        return self.keys_at(np.concatenate(list(self.places.values())))

    def keys_at(self, index: Index) -> frozenset[str]:
        return frozenset(k for name in self.names(index) for k in self.sources.get(name, [name]))

    def index_of(self, keys: Iterable[str]) -> Index:
        chosen = [at for n, at in self.places.items() if set(self.sources.get(n, [n])) & set(keys)]
        return np.concatenate([np.zeros(0, int), *chosen])

    def names(self, index: Index) -> list[str]:
        return [n for n, at in self.places.items() if np.any((index >= at[0]) & (index <= at[-1]))]

    def label(self, index: Index) -> list[str]:
        """The names, with its subscript for a single element."""
        names = self.names(index)
        if len(index) > 1 or len(self.places[names[0]]) == 1:
            return names
        element = np.unravel_index(index[0] - self.places[names[0]][0], self.shapes[names[0]])
        return [f"{names[0]}[{','.join(str(at + 1) for at in element)}]"]

    def point(self, state: State) -> Array:
        values = state | self.derived(state) if self.derived else state
        return np.concatenate([np.ravel(values[name]) for name in self.shapes], dtype=float)

    def values(self, x: Array, like: State) -> State:
        """Whole numbers keep their type, since a sampler may index with them."""
        values = {}
        for name, at in self.places.items():
            value, kind = x[at].reshape(self.shapes[name]), np.asarray(like.get(name, 0.0)).dtype
            is_whole = kind.kind in "iub" and not np.any(value % 1)
            values[name] = (value.astype(kind) if is_whole else value)[()]
        return values

    def log_p(self, x: Array, state: State) -> float:
        value = self.density(self.values(x, state), state)
        return value if math.isfinite(value) else -math.inf

    def placed(self, state: State, values: State) -> State:
        if self.sources:
            raise NotCheckable(f"{min(self.sources)} comes from generate, and cannot be set")
        return state | values

    def toward(self, state: State, donor: State, index: Index, share: float = 1.0) -> State:
        """The state with these coordinates moved that share of the way to the donor's."""
        moved = dict(state)
        for name in self.names(index):
            is_derived = name in self.sources
            for key in self.sources.get(name, [name]):
                old, new = np.asarray(state[key]), np.asarray(donor[key])
                chosen = is_derived or np.isin(self.places[name], index).reshape(old.shape)
                value = new if share == 1 else old + share * (new - old.astype(float))
                moved[key] = np.where(chosen, value, old)[()]
        return moved
