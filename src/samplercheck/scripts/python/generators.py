"""The script's random generators: making them repeatable, and moving them to another stream.

A generator's new state depends only on its old state and on the stream. So generators that the
script seeded alike stay alike, and a fault of that kind is not hidden.
"""

import gc
import random
import sys
import zlib
from collections import deque
from typing import Any

import numpy as np

FIXED_SEED = 0
MOST_WATCHED = 32  # of the generators that a script makes; it may make one in every iteration
KINDS = (np.random.Generator, np.random.RandomState, random.Random)

_made: deque[Any] = deque(maxlen=MOST_WATCHED)
_stream = 0  # until the switch


def fix_entropy() -> None:
    """Give every generator that is made without a seed the same seed in each run."""
    entropy, seed = random.Random(FIXED_SEED), random.Random.seed

    def seed_from_entropy(self: random.Random, a: Any = None, version: int = 2) -> None:
        seed(self, entropy.getrandbits(128) if a is None else a, version)

    vars(np.random.bit_generator)["randbits"] = entropy.getrandbits
    random.Random.seed = seed_from_entropy  # type: ignore[method-assign]
    random.seed = random.seed.__self__.seed  # type: ignore[attr-defined]
    random.seed()
    np.random.seed(entropy.getrandbits(32))  # noqa: NPY002


def checksum() -> int:
    """It changes whenever a generator is used: a global one, or one that the script made."""
    return hash(tuple(_checksum(generator) for generator in (np.random, random, *_made)))


def switch(stream: int) -> None:
    """Move every generator that exists, whoever holds it."""
    global _stream
    _stream = stream
    for generator in [found for found in gc.get_objects() if issubclass(type(found), KINDS)]:
        _move(generator)
    _move_torch()


def is_switched() -> bool:
    return bool(_stream)


def after_seeding(result: Any) -> None:
    """A call has made the generator `result`, or a list of them, or else seeded an older one."""
    made = [g for g in (result if isinstance(result, list) else [result]) if isinstance(g, KINDS)]
    _made.extend(made)
    if _stream:
        for generator in made or (np.random, random, *_made):
            _move(generator)
        _move_torch()


def _checksum(generator: Any) -> int:
    if generator is random or isinstance(generator, random.Random):
        return hash(generator.getstate()[1])
    is_new = isinstance(generator, np.random.Generator)
    state = generator.bit_generator.state if is_new else generator.get_state(legacy=False)
    parts = state["state"].values()
    return zlib.crc32(b"".join(p.tobytes() if np.ndim(p) else str(p).encode() for p in parts))


def _move(generator: Any) -> None:
    if isinstance(generator, random.SystemRandom):
        return
    if generator is random or isinstance(generator, random.Random):
        generator.seed(generator.getrandbits(128) + _stream)
        return
    words = [*np.frombuffer(generator.bytes(16), np.uint32).tolist(), _stream]
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)(words).state
    else:
        kind = getattr(np.random, generator.get_state(legacy=False)["bit_generator"])
        generator.set_state(kind(words).state | {"has_gauss": 0, "gauss": 0.0})


def _move_torch() -> None:
    if torch := sys.modules.get("torch"):
        torch.manual_seed(int(torch.randint(2**31, ())) + _stream)
