"""A case's sampler as blocks: its own, or else the updates of its loop."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import wraps

from samplercheck.exactness.pilot.other_randomness import drawing_from_rng
from samplercheck.result import Result
from samplercheck.suite.case import Case
from samplercheck.suite.sampler import Sampler, open_sampler
from samplercheck.tasks.plans import Plan
from samplercheck.updates import REPEAT, NotFollowed, open_updates
from samplercheck.workflows.options import Options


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


def naming_updates(
    workflow: Callable[[Case, Options], Plan[Result]],
) -> Callable[[Case, Options], Plan[Result]]:
    """Decorate a workflow to name each update of a loop by its variables alone. Two updates of one
    variable need different names while they are checked, but in a result their lines differ."""

    @wraps(workflow)
    def plan(case: Case, options: Options) -> Plan[Result]:
        result = yield from workflow(case, options)
        blocks = (replace(block, name=block.name.partition(REPEAT)[0]) for block in result.blocks)
        return replace(result, blocks=tuple(blocks))

    return plan
