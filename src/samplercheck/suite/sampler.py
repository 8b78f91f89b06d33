"""A user's sampler module, checked against the contract that docs/suites.md states."""

import copy
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, is_dataclass, replace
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
from samplercheck.suite.user_code.tracebacks import location_of, name_of, reported

State = dict[str, Any]
Block = Callable[..., State]

IMMUTABLE = (float, int, np.generic)


@dataclass(frozen=True)
class Sampler:
    path: Path
    module: ModuleType
    blocks: dict[str, Block]  # in the order of one sweep; empty for a black box
    # The rest is for blocks that were cut out of a loop, and are not the user's own functions.
    locations: Mapping[str, str] = field(default_factory=dict)  # by block, ending in FILE:LINE
    obstacles: Mapping[str, str] = field(default_factory=dict)  # by block, why it cannot be judged
    # The public keys that the user's code never saves, each with the blocks that draw or read it.
    latents: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    earlier_values: frozenset[str] = frozenset()  # private keys that only copy a variable's last
    is_warmed_up: bool = False  # whether `init` gives a state from after the warm-up
    takes_data: bool = True  # whether the blocks read their argument `data`
    cost: float = 1.0  # of one call of a block, roughly, in calls of a small NumPy block

    def location(self, name: str, root: Path) -> str:
        """Such as "reference/mine.py:12", for a block or another function of the sampler."""
        return self.locations.get(name) or location_of(self.function(name), root)

    def subject(self, name: str) -> str:
        """What a sentence about this block starts with: its function's name, or else its line."""
        place = self.locations.get(name)
        return f"Line {place.rpartition(':')[2]}" if place else name

    def mention(self, name: str) -> str:
        """The same, within a sentence."""
        return self.subject(name).lower() if name in self.locations else name

    def as_written(self, key: str) -> str:
        """A key of the state, without the mark that makes a script's own variable private."""
        return key.removeprefix("_") if self.locations else key

    def with_functions(self, **functions: Callable[..., Any]) -> "Sampler":
        """A copy in which these take the place of the module's own, such as `init`."""
        module = ModuleType("sampler")
        vars(module).update(vars(self.module), **functions)
        return replace(self, module=module)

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
    """A copy that later changes to the value in place cannot reach."""
    if isinstance(value, IMMUTABLE):
        return value
    return value.copy() if isinstance(value, np.ndarray) else copy.deepcopy(value)


def clone(state: State) -> State:
    return {key: copied(value) for key, value in state.items()}


def is_public(key: str) -> bool:
    """Whether a key of the state is recorded. One that starts with an underscore is not."""
    return not key.startswith("_")


def _has_own_equality(value: Any) -> bool:
    """A dataclass has one, but it raises an error on arrays. A function is equal only to itself."""
    defines_it = any("__eq__" in vars(kind) for kind in type(value).__mro__[:-1])
    return callable(value) or (defines_it and not is_dataclass(value))


def same(a: Any, b: Any) -> bool:
    """Whether two values of a state are equal, with NaN equal to NaN."""
    if a is b:
        return True
    if isinstance(a, float) and isinstance(b, float):
        return bool(a == b or (a != a and b != b))
    if type(a) is type(b) and hasattr(a, "__dict__") and not _has_own_equality(a):
        a, b = vars(a), vars(b)  # an object of the user's, such as a tuner
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(same(a[key], b[key]) for key in a)
    if isinstance(a, list | tuple) and isinstance(b, list | tuple):
        return len(a) == len(b) and all(map(same, a, b))
    try:
        return bool(np.array_equal(a, b) or np.array_equal(a, b, equal_nan=True))
    except (TypeError, ValueError, RecursionError):
        return False
