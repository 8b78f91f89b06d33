"""The pool of processes on which the studies repeat their trials."""

import os
import signal
import threading
import time
from typing import Any

from loky import ProcessPoolExecutor

from samplercheck.defaults import ONE_THREAD
from samplercheck.tasks.local import default_count

# loky restarts a worker that grows by this much. At its default of 300 MB, PyMC looks like a leak.
LEAKED_BYTES = 1_000_000_000
PARENT_POLL_SECONDS = 0.2  # the longest that a worker outlives a study that was killed


def process_pool(count: int | None = None) -> Any:
    """A loky executor, which can run closures and does not import the main script again."""
    env = {**ONE_THREAD, "LOKY_MAX_MEMORY_LEAK_SIZE": str(LEAKED_BYTES)}
    return ProcessPoolExecutor(
        count or default_count(), initializer=_end_with, initargs=(os.getpid(),), env=env
    )


def _end_with(parent: int) -> None:
    """Make this worker exit when its parent does, and leave Ctrl-C to the parent."""

    def exit_when_orphaned() -> None:
        while os.getppid() == parent:
            time.sleep(PARENT_POLL_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, lambda *_: None)
    if os.name == "posix":
        threading.Thread(target=exit_when_orphaned, daemon=True).start()
