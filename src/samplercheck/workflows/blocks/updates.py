"""A case's sampler as blocks: its own, or else the updates of its loop."""

from collections.abc import Iterator
from contextlib import contextmanager

from samplercheck.exactness.pilot.other_randomness import drawing_from_rng
from samplercheck.suite.case import Case
from samplercheck.suite.sampler import Sampler, open_sampler
from samplercheck.updates import NotFollowed, open_updates


class NoBlocks(Exception):
    """The sampler can be checked only as a whole. The message says why."""


@contextmanager
def open_blocks(case: Case, seed: int) -> Iterator[Sampler]:
    """Yields a sampler that has blocks, or raises NoBlocks."""
    if case.command:
        raise NoBlocks("it is run as a command")
    if not case.script:
        with open_sampler(case) as sampler:
            if sampler.blocks:
                with drawing_from_rng(sampler, case.data) as redirected:
                    yield redirected
                return
    try:
        with open_updates(case, seed) as sampler:
            yield sampler
    except NotFollowed as reason:
        raise NoBlocks(str(reason)) from None
