"""Bringing into the state whatever a sampler keeps outside it: in an object, a closure or a global.

The checks run a block from states of their own choosing. That means nothing if the block takes its
real state from `self`. So each block is wrapped: it sets those variables from the state before it
runs, and returns their new values afterwards, under private keys.
"""

import copy
import inspect
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np

from samplercheck.readers.model_data import Data
from samplercheck.suite.instrument.variables import ABSENT, Variable, variables_of
from samplercheck.suite.sampler import IMMUTABLE, Block, Sampler, State, copied, is_public, same

CONTAINERS = (list, dict, set)
LONGEST_COPIED = 50  # items of a container: a longer one, such as a trace, is copied shallowly


class _History:
    """A long list or dict, such as a trace. Its items are shared by all copies of a state."""

    def __init__(self, items: Any) -> None:
        self.items = items

    def __deepcopy__(self, _: object) -> "_History":
        return self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _History) or len(self.items) != len(other.items):
            return False
        return (
            self.items == other.items
            if isinstance(self.items, set)
            else same(self.items, other.items)
        )


def _saved(value: Any) -> Any:
    if isinstance(value, CONTAINERS) and len(value) > LONGEST_COPIED:
        return _History(copy.copy(value))
    return copied(value)


def _restored(value: Any) -> Any:
    return copy.copy(value.items) if isinstance(value, _History) else copied(value)


def _is_same_kind(a: Any, b: Any) -> bool:
    return type(a) is type(b) or (isinstance(a, IMMUTABLE) and isinstance(b, IMMUTABLE))


def _can_save(value: Any) -> bool:
    return value is None or isinstance(value, (*IMMUTABLE, str, tuple, np.ndarray, *CONTAINERS))


class HiddenState:
    """Watches the variables within a sampler's reach, to learn which of them its blocks change."""

    def __init__(self, sampler: Sampler, data: Data) -> None:
        self._roots: dict[str, Any] = {
            name: inspect.unwrap(block) for name, block in sampler.blocks.items()
        }
        self._roots["data"] = data
        self._first = {v.name: _saved(v.get()) for v in self._variables()}
        self._changed: dict[str, Variable] = {}
        self._mirrored: dict[str, dict[str, bool]] = {}  # the keys that each has always equalled

    def _variables(self) -> Iterable[Variable]:
        return (v for v in variables_of(self._roots) if _can_save(v.get()))

    def find_changes(self) -> bool:
        """Note the variables that differ from their first values, and say if there are any."""
        for variable in self._variables():
            if not same(_saved(variable.get()), self._first.get(variable.name, ABSENT)):
                self._changed[variable.name] = variable
        return bool(self._changed)

    def compare_with(self, state: State) -> None:
        """Between two blocks: note which variables only mirror a public key of the state."""
        for name, variable in self._changed.items():
            value = variable.get()
            keys = self._mirrored.get(name, dict.fromkeys(filter(is_public, state), True))
            self._mirrored[name] = {
                key: is_shared and value is state[key]
                for key, is_shared in keys.items()
                if _is_same_kind(value, state.get(key)) and same(value, state.get(key))
            }

    def captured(self, sampler: Sampler) -> Sampler:
        """The same sampler, but with blocks that are functions of the state alone."""
        if not self._changed:
            return sampler

        def init(data: Data, rng: np.random.Generator) -> State:
            return {**sampler.module.init(data, rng), **self.values()}

        offered = filter(sampler.offers, ("generate", "log_density"))
        functions = {name: self._reading(sampler.function(name)) for name in offered}
        blocks = {name: self._updating(block) for name, block in sampler.blocks.items()}
        return replace(sampler.with_functions(init=init, **functions), blocks=blocks)

    def values(self) -> State:
        """By private key, the variables that mirror no key of the state."""
        own = ((n, v.get()) for n, v in self._changed.items() if not self._mirrored.get(n))
        return {f"_{name}": _saved(value) for name, value in own if value is not ABSENT}

    def _load(self, state: State) -> None:
        for name, variable in self._changed.items():
            for key, is_shared in self._mirrored.get(name, {}).items():
                variable.set(state[key] if is_shared else copied(state[key]))
                break
            else:
                if f"_{name}" in state:
                    variable.set(_restored(state[f"_{name}"]))

    def _reading(self, function: Block) -> Block:
        @wraps(function)
        def read(state: State, *arguments: Any) -> Any:
            self._load(state)
            return function(state, *arguments)

        return read

    def _updating(self, block: Block) -> Block:
        @wraps(block)
        def update(state: State, *arguments: Any) -> Any:
            self._load(state)
            result = block(state, *arguments)
            if not isinstance(result, Mapping):
                return result
            changed = {k: v for k, v in self.values().items() if not same(v, dict.get(state, k))}
            return {**result, **changed}

        return update
