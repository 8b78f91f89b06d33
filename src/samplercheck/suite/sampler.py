"""A user's sampler module, checked against the contract that docs/suites.md states."""

import copy
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from samplercheck.defaults import CANDIDATE
from samplercheck.draws import Array
from samplercheck.errors import InputError
from samplercheck.readers.model_data import Data, as_arrays
from samplercheck.suite.case import Case
from samplercheck.suite.case_module import module_of
from samplercheck.suite.user_code.tracebacks import name_of, reported

State = dict[str, Any]
Block = Callable[..., State]

IMMUTABLE = (float, int, np.generic)


@dataclass(frozen=True)
class Sampler:
    path: Path
    module: ModuleType
    blocks: dict[str, Block]  # in the order of one sweep; empty for a black box

    def offers(self, name: str) -> bool:
        return callable(getattr(self.module, name, None))

    def function(self, name: str) -> Block:
        function: Block = self.blocks.get(name) or getattr(self.module, name)
        return function

    def call(self, name: str, *arguments: Any) -> State:
        """Call one of the functions that must return a dict."""
        with reported(self.path, name):
            result = self.function(name)(*arguments)
        return self.as_dict(name, result)

    def as_dict(self, name: str, result: Any) -> State:
        if not isinstance(result, Mapping) or not all(isinstance(key, str) for key in result):
            raise InputError(
                f"{self.path}: {name} must return a dict of names and values, "
                f"but returned {result!r:.60}"
            )
        return dict(result)

    def prepared(self, data: Data) -> Data:
        arrays = as_arrays(data)
        return arrays | self.call("prepare", arrays) if self.offers("prepare") else arrays

    def log_densities(self, states: Sequence[State], data: Data) -> Array:
        values = np.full(len(states), np.nan)
        with reported(self.path, "log_density"):
            for at, state in enumerate(states):
                with suppress(Exception):  # outside the support; any other error is reported apart
                    values[at] = float(self.module.log_density(state, data))
        return values


@contextmanager
def open_sampler(case: Case, engine: str = CANDIDATE) -> Iterator[Sampler]:
    path = case.path(engine)
    with module_of(case, engine) as module:
        blocks = getattr(module, "BLOCKS", None)
        sampler = Sampler(path, module, {} if blocks is None else _named(path, blocks))
        if not sampler.offers("init" if sampler.blocks else "sample"):
            raise InputError(
                f"{path}: must define init(data, rng) and BLOCKS, or else sample(data, rng, draws)"
            )
        yield sampler


def _named(path: Path, blocks: Any) -> dict[str, Block]:
    """A function that a sweep uses twice gets a number the second time."""
    if not isinstance(blocks, tuple | list) or not blocks or not all(map(callable, blocks)):
        raise InputError(f"{path}: BLOCKS must be a tuple of functions, such as (update_mu,)")
    seen: Counter[str] = Counter()
    named = {}
    for block in blocks:
        name = name_of(block)
        seen[name] += 1
        named[name if seen[name] == 1 else f"{name} ({seen[name]})"] = block
    return named


def copied(value: Any) -> Any:
    if isinstance(value, IMMUTABLE):
        return value
    return value.copy() if isinstance(value, np.ndarray) else copy.deepcopy(value)


def clone(state: State) -> State:
    return {key: copied(value) for key, value in state.items()}


def is_public(key: str) -> bool:
    return not key.startswith("_")


def same(a: Any, b: Any) -> bool:
    try:
        return bool(np.array_equal(a, b) or np.array_equal(a, b, equal_nan=True))
    except (TypeError, ValueError):
        return False
