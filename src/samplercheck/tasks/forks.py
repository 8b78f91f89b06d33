"""Copies of this process, which start in milliseconds with all that it has in memory."""

import os
import pickle
import signal
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from samplercheck.streams import flush
from samplercheck.suite.modules import own_modules
from samplercheck.tether import tethered

T = TypeVar("T")
Share = dict[int, Callable[[], Any]]  # calls, by their place among all


def can_fork() -> bool:
    """It is safe only if no other thread can be holding a lock, and right only if the copy inherits
    none of the user's modules."""
    threads = Path("/proc/self/task")
    return threads.is_dir() and len(list(threads.iterdir())) == 1 and not own_modules()


class Fork:
    """A copy that does one thing, with the methods of a `subprocess.Popen`."""

    def __init__(self, job: Callable[[], None]) -> None:
        flush()
        self.pid = os.fork()
        if self.pid == 0:
            try:
                os.setsid()
                job()
            finally:  # it must never go on as its parent
                os._exit(1)
        self._status: int | None = None

    def poll(self) -> int | None:
        if self._status is None and (ended := os.waitpid(self.pid, os.WNOHANG))[0]:
            self._status = os.waitstatus_to_exitcode(ended[1])
        return self._status

    def wait(self) -> int:
        if self._status is None:
            self._status = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])
        return self._status

    def kill(self) -> None:
        if self.poll() is None:
            os.kill(self.pid, signal.SIGKILL)


def shared_out(calls: Sequence[Callable[[], T]], processes: int, known: Iterable[Any]) -> list[T]:
    """The result of each call. Copies make some of the calls, while this process makes the rest.

    A result may refer to the `known` objects, and then has those very objects, not duplicates.
    Whatever a copy fails to deliver is done here, so an error is raised as if there were no copies.
    """
    count = min(processes, len(calls))
    if count == 1 or not can_fork():
        return [call() for call in calls]
    by_id, even = {id(each): each for each in known}, len(calls) // count * count
    # What is left over from equal shares goes first, since workers may still be using the cores.
    found = {at: calls[at]() for at in range(even, len(calls))}
    own, *shares = ({at: calls[at] for at in range(n, even, count)} for n in range(count))
    with ExitStack() as stack:
        try:
            pipes = [_started(share, by_id, stack) for share in shares]
        except OSError:  # the system has no room for another process
            pipes = []
        found |= _made(own)
        for pipe in pipes:
            found |= _received(pipe, by_id)
    return [found[at] if at in found else call() for at, call in enumerate(calls)]


def _made(share: Share) -> dict[int, Any]:
    return {at: call() for at, call in share.items()}


def _started(share: Share, known: dict[int, Any], stack: ExitStack) -> BinaryIO:
    ours, theirs = os.pipe()
    with os.fdopen(theirs, "wb") as sending:
        pipe = stack.enter_context(os.fdopen(ours, "rb"))
        stack.enter_context(tethered(Fork(partial(_send, share, known, sending))))
    return pipe


def _send(share: Share, known: dict[int, Any], pipe: BinaryIO) -> None:
    class Pickler(pickle.Pickler):
        def persistent_id(self, value: Any) -> int | None:
            return id(value) if id(value) in known else None

    with pipe:
        Pickler(pipe, protocol=5).dump(_made(share))


def _received(pipe: BinaryIO, known: dict[int, Any]) -> dict[int, Any]:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, key: int) -> Any:
            return known[key]

    try:
        return dict(Unpickler(pipe).load())
    except (EOFError, pickle.UnpicklingError):
        return {}
