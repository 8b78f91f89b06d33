"""Running a script again up to its checkpoint, and following its loop from there."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from samplercheck.scripts.first_run import FirstRun, as_in_model, script_of
from samplercheck.scripts.launch import connected
from samplercheck.scripts.records import STATEMENTS, Request
from samplercheck.suite.case import Case
from samplercheck.suite.user_code.time_limit import LOADING_SECONDS, timed
from samplercheck.updates.follow import FollowedSampler, follow
from samplercheck.updates.loop import SHORTEST_LOOP, NotFollowed
from samplercheck.updates.python import script as python
from samplercheck.updates.r import loop as r

ENDED = "it ended when its loop was run a statement at a time"


@contextmanager
def followed_script(case: Case, seed: int) -> Iterator[FollowedSampler]:
    """The case must have its `first_run`, which says which loop is the sampler and how long it is.
    This run repeats that one, so it makes the same draws. Its process ends with the block."""
    first: FirstRun = case.first_run
    stretch = first.sampler
    if stretch.loop == STATEMENTS:
        raise NotFollowed("its draws do not come from a for, while or repeat loop of its own")
    if stretch.iterations < SHORTEST_LOOP:
        raise NotFollowed(f"its loop has fewer than {SHORTEST_LOOP} iterations")
    is_r = first.source.language == "r"
    settings = {"entry": stretch.entry, "iterations": stretch.iterations}
    settings |= r.hook_settings(stretch.iterations) if is_r else {}
    request = Request(hook=r.HOOK if is_r else python.HOOK, hooked_loop=stretch.loop)
    request = replace(request, hook_settings=settings)
    saved = dict(as_in_model(first.draws, first.names).variables)
    with connected(script_of(case), case.root.resolve(), request) as (reading, writing):
        try:
            with timed(spare=LOADING_SECONDS):
                if is_r:
                    followed = follow(r.RLoop(reading, writing), saved, seed)
                else:
                    pipes = python.Pipes(reading, writing)
                    followed = python.follow_script(pipes, saved, seed)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            raise NotFollowed(ENDED) from None
        yield followed
