"""Copies of this process, which start in milliseconds with all that it has in memory."""

import os
import signal
from collections.abc import Callable
from pathlib import Path

from samplercheck.processes.standard_streams import flush
from samplercheck.suite.user_code.modules import own_modules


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
