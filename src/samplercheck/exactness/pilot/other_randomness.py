"""Blocks that draw from `np.random`, `random` or a generator of their own, made to use `rng`."""

import inspect
import random
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np
from numpy.random import Generator, default_rng

from samplercheck.errors import InputError
from samplercheck.readers.model_data import Data
from samplercheck.suite.instrument.variables import Variable, variables_of
from samplercheck.suite.sampler import Block, Sampler, State, clone
from samplercheck.suite.user_code import seeding

TRIED_SWEEPS = 10  # enough to meet a block that acts only every few sweeps
GENERATORS = (Generator, np.random.RandomState, random.Random)


@contextmanager
def drawing_from_rng(sampler: Sampler, raw: Data) -> Iterator[Sampler]:
    """The same sampler, with all the randomness that can be seen coming from each block's `rng`.

    It is first run as it is, so that Numba compiles it against the real `np.random`. A block that
    then fails with the stand-ins, as one that seeds itself does, is left as it was.
    """
    before, rng = seeding.global_states(), default_rng(0)
    try:
        data = sampler.prepared(raw)
        state = sampler.call("init", data, rng)
        for name in list(sampler.blocks) * TRIED_SWEEPS:
            state.update(sampler.call(name, state, data, rng))
    except InputError:  # the pilot run will meet it too
        yield sampler
        return

    def variables() -> list[Variable]:
        return variables_of({name: inspect.unwrap(b) for name, b in sampler.blocks.items()})

    if before == seeding.global_states() and not any(map(_holds_a_generator, variables())):
        yield sampler
        return
    from samplercheck.suite.instrument.python_random import Redirection

    def redirected(block: Block) -> Block:
        @wraps(block)
        def call(state: State, data: Data, rng: Generator) -> Any:
            with redirection.drawing_from(rng):
                return block(state, data, rng)

        return call

    def init(data: Data, rng: Generator) -> Any:
        state = sampler.module.init(data, rng)
        redirection.hold(variables())  # it may have kept `rng`, or made another generator
        return state

    with Redirection(variables()) as redirection:
        blocks = dict(sampler.blocks)
        for name, block in sampler.blocks.items():
            with suppress(Exception):
                for _ in range(TRIED_SWEEPS):
                    redirected(block)(clone(state), data, rng)
                blocks[name] = redirected(block)
        yield replace(sampler.with_functions(init=init), blocks=blocks)


def _holds_a_generator(variable: Variable) -> bool:
    value = variable.get()
    return isinstance(getattr(value, "__self__", value), GENERATORS)
