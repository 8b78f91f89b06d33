"""Forking this process, so that a worker starts with NumPy and samplercheck already imported."""

import os
import signal
from collections.abc import Callable
from pathlib import Path

from samplercheck.processes.standard_streams import flush
from samplercheck.suite.user_code.modules import own_modules


def can_fork() -> bool:
    """Whether a worker may be a fork of this process.

    There must be no other thread, which might hold a lock that the child could never release; only
    Linux shows that. None of the user's modules may be loaded, as their files may have changed.
    """
    threads = Path("/proc/self/task")
    return threads.is_dir() and len(list(threads.iterdir())) == 1 and not own_modules()


class Fork:
    """A forked child that runs `job` in a new session. Its methods are those of `Popen`."""

    def __init__(self, job: Callable[[], None]) -> None:
        flush()
        self.pid = os.fork()
        if self.pid == 0:
            try:
                os.setsid()
                job()
            finally:  # the child must never return into its parent's code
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
