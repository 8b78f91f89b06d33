"""Seeding the random generators that a sampler can use besides its `rng` argument.

These are `np.random`, `random`, Numba's own copies of those two, and any generator that was pickled
along with a notebook's function, which would otherwise give the same numbers in every chain.
"""

import pickle
import random
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from samplercheck.suite.user_code.modules import names_used_by

CAPTURED = "_samplercheck_generators"  # the attribute of a module that lists those generators


@contextmanager
def borrowed() -> Iterator[None]:
    """Seed the global generators with a fixed seed for the block, and then restore their states."""
    numpys, pythons = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
    try:
        seed(None, np.random.default_rng(0))
        yield
    finally:
        np.random.set_state(numpys)  # noqa: NPY002
        random.setstate(pythons)


def seed(module: ModuleType | None, source: np.random.Generator) -> None:
    """Seed the global generators, and those pickled with `module`, with numbers from `source`."""
    for generator in _generators(module):
        words = source.integers(2**32, size=4, dtype=np.uint32)
        if isinstance(generator, np.random.Generator):
            generator.bit_generator.state = type(generator.bit_generator)(words).state
        elif generator is random or isinstance(generator, random.Random):
            generator.seed(words.tobytes())
        else:
            generator.seed(words)


def seed_numba(module: ModuleType, source: np.random.Generator) -> None:
    """Seed the generators that Numba's compiled code uses in this thread, if `module` may use any.

    Numba offers no way to read their states, so those cannot be saved or restored.
    """
    functions = (value for value in vars(module).values() if isinstance(value, FunctionType))
    if "numba" in sys.modules or any("numba" in names_used_by(f.__code__) for f in functions):
        _numba_seeder()(*source.integers(2**32, size=2).tolist())


@cache
def _numba_seeder() -> Any:
    import numba

    def seed_both(numpys: int, pythons: int) -> None:
        np.random.seed(numpys)  # noqa: NPY002
        random.seed(pythons)

    return numba.njit(seed_both)


def states_of(module: ModuleType) -> list[Any]:
    """The states of the global generators and of those pickled with `module`."""
    return [_getter_and_setter(generator)[0]() for generator in _generators(module)]


def restore(module: ModuleType, states: list[Any]) -> None:
    """Put back the states that `states_of` returned."""
    for generator, state in zip(_generators(module), states, strict=True):
        _getter_and_setter(generator)[1](state)


def _generators(module: ModuleType | None) -> list[Any]:
    return [np.random, random, *getattr(module, CAPTURED, ())]


def _getter_and_setter(generator: Any) -> tuple[Callable[[], Any], Callable[[Any], None]]:
    if isinstance(generator, np.random.Generator):
        bits = generator.bit_generator
        return partial(getattr, bits, "state"), partial(setattr, bits, "state")
    if hasattr(generator, "getstate"):
        return generator.getstate, generator.setstate
    return generator.get_state, generator.set_state


def global_states() -> dict[str, int]:
    """A checksum of the state of each global generator, under "np.random" and "random"."""
    states: dict[str, Any] = {
        "np.random": np.random.get_state(legacy=False),  # noqa: NPY002
        "random": random.getstate(),
    }
    return {name: zlib.crc32(pickle.dumps(state)) for name, state in states.items()}
