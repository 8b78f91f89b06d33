"""The randomness that a sampler can reach without `rng`: `np.random`, `random`, and any generator
that was copied along with a notebook's function, and would be the same in every chain."""

import pickle
import random
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

CAPTURED = "_samplercheck_generators"  # the attribute of a module that lists those copies


@contextmanager
def borrowed() -> Iterator[None]:
    """The global generators start from a fixed state, and are handed back as they were."""
    numpys, pythons = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
    try:
        seed(None, np.random.default_rng(0))
        yield
    finally:
        np.random.set_state(numpys)  # noqa: NPY002
        random.setstate(pythons)


def seed(module: ModuleType | None, source: np.random.Generator) -> None:
    for generator in _generators(module):
        words = source.integers(2**32, size=4, dtype=np.uint32)
        if isinstance(generator, np.random.Generator):
            generator.bit_generator.state = type(generator.bit_generator)(words).state
        elif generator is random or isinstance(generator, random.Random):
            generator.seed(words.tobytes())
        else:
            generator.seed(words)


def states_of(module: ModuleType) -> list[Any]:
    """Of all those generators, for `restore`."""
    return [_access(generator)[0]() for generator in _generators(module)]


def restore(module: ModuleType, states: list[Any]) -> None:
    for generator, state in zip(_generators(module), states, strict=True):
        _access(generator)[1](state)


def _generators(module: ModuleType | None) -> list[Any]:
    return [np.random, random, *getattr(module, CAPTURED, ())]


def _access(generator: Any) -> tuple[Callable[[], Any], Callable[[Any], None]]:
    if isinstance(generator, np.random.Generator):
        bits = generator.bit_generator
        return partial(getattr, bits, "state"), partial(setattr, bits, "state")
    if hasattr(generator, "getstate"):
        return generator.getstate, generator.setstate
    return generator.get_state, generator.set_state


def global_states() -> dict[str, int]:
    """A checksum of each, by the name that a user knows it by."""
    states: dict[str, Any] = {
        "np.random": np.random.get_state(legacy=False),  # noqa: NPY002
        "random": random.getstate(),
    }
    return {name: zlib.crc32(pickle.dumps(state)) for name, state in states.items()}
