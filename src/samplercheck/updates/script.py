"""Running a script again up to its checkpoint, and following its loop from there."""

import os
import pickle
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import IO, Any

from samplercheck.draws import Array
from samplercheck.errors import InputError
from samplercheck.readers.matching.match import matched
from samplercheck.readers.matching.shapes import reshaped
from samplercheck.scripts.first_run import FirstRun, script_of
from samplercheck.scripts.launch import started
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
    with _connected(case, replace(request, hook_settings=settings)) as (reading, writing):
        try:
            with timed(spare=LOADING_SECONDS):
                if is_r:
                    followed = follow(r.RLoop(reading, writing), _saved(first), seed)
                else:
                    pipes = python.Pipes(reading, writing)
                    followed = python.follow_script(pipes, _saved(first), seed)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            raise NotFollowed(ENDED) from None
        yield followed


def _saved(first: FirstRun) -> dict[str, Array]:
    """The first run's draws, under the model's names and in its shapes where those are known."""
    draws = matched(first.draws, first.names.shapes)
    with suppress(InputError):  # the comparison of draws will say what is wrong
        draws = reshaped(draws, {k: s for k, s in first.names.shapes.items() if s is not None})
    return dict(draws.variables)


@contextmanager
def _connected(case: Case, request: Request) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """Start the script with a pipe each way. Its hook is told their descriptors."""
    (theirs_in, ours_out), (ours_in, theirs_out) = os.pipe(), os.pipe()
    pipes: dict[str, Any] = {"reading": theirs_in, "writing": theirs_out}
    request = replace(request, hook_settings={**request.hook_settings, **pipes})
    with ExitStack() as stack:
        stack.enter_context(suppress(BrokenPipeError))  # from flushing, as the pipe is closed
        reading = stack.enter_context(os.fdopen(ours_in, "rb"))
        writing = stack.enter_context(os.fdopen(ours_out, "wb"))
        try:
            script, root = script_of(case), case.root.resolve()
            stack.enter_context(started(script, root, request, pass_fds=tuple(pipes.values())))
        finally:
            os.close(theirs_in)
            os.close(theirs_out)
        yield reading, writing
