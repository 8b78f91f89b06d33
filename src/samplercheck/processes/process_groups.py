"""Tying a child process, and all that it starts, to the life of this one.

A process that is killed cannot tidy up. So each child leads a process group, and a guard waits on a
pipe that only we hold. The system closes it however we end, and the guard then kills the group.
"""

import os
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

GUARD = 'read nothing; kill -s KILL -- "-$0" "$0"'  # the second, in case it leads no group yet

_lifelines: set[int] = set()


class Child(Protocol):
    @property
    def pid(self) -> int: ...

    def poll(self) -> int | None: ...

    def wait(self) -> int: ...

    def kill(self) -> None: ...


@contextmanager
def kill_group_on_exit(child: Child) -> Iterator[None]:
    """The child, which must start a new session, ends with this block at the latest."""
    try:
        with _guarding(child.pid):
            yield
    finally:
        child.kill()
        child.wait()


@contextmanager
def _guarding(group: int) -> Iterator[None]:
    if os.name != "posix":
        yield
        return
    theirs, ours = os.pipe()
    _lifelines.add(ours)
    guard = subprocess.Popen(
        ["/bin/sh", "-c", GUARD, str(group)],
        stdin=theirs,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # out of reach of what is sent to our own group
    )
    os.close(theirs)
    try:
        yield
    finally:
        with suppress(ProcessLookupError, PermissionError):  # none of them is left
            os.killpg(group, signal.SIGKILL)
        guard.kill()
        guard.wait()
        _lifelines.discard(ours)
        os.close(ours)


def _let_go() -> None:
    """A copy of this process must not keep its lifelines open."""
    while _lifelines:
        os.close(_lifelines.pop())


if os.name == "posix":
    os.register_at_fork(after_in_child=_let_go)
