"""Making sure that a child process, and all that it starts, ends when this process does.

A process that gets SIGKILL cannot clean up. So each child leads a process group, and a small guard
process reads from a pipe whose other end only this process holds. The system closes that end
however this process ends, and the guard then kills the group.
"""

import os
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

# $0 is the child's pid. It is killed singly too, in case it has not yet started its group.
GUARD = 'read nothing; kill -s KILL -- "-$0" "$0"'

_guard_pipes: set[int] = set()  # this process's ends


class Child(Protocol):
    """The part of `subprocess.Popen` that is needed to end a process."""

    @property
    def pid(self) -> int: ...

    def poll(self) -> int | None: ...

    def wait(self) -> int: ...

    def kill(self) -> None: ...


@contextmanager
def kill_group_on_exit(child: Child) -> Iterator[None]:
    """Kill the child and its process group when the block ends, or when this process dies.

    The child must start a new session, so that it leads a group of its own.
    """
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
    _guard_pipes.add(ours)
    guard = subprocess.Popen(
        ["/bin/sh", "-c", GUARD, str(group)],
        stdin=theirs,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # so that a signal to this process's group spares the guard
    )
    os.close(theirs)
    try:
        yield
    finally:
        with suppress(ProcessLookupError, PermissionError):  # the group has already ended
            os.killpg(group, signal.SIGKILL)
        guard.kill()
        guard.wait()
        _guard_pipes.discard(ours)
        os.close(ours)


def _close_guard_pipes() -> None:
    """Close the guard pipes after a fork, so that the guards see EOF when the parent dies."""
    while _guard_pipes:
        os.close(_guard_pipes.pop())


if os.name == "posix":
    os.register_at_fork(after_in_child=_close_guard_pipes)
