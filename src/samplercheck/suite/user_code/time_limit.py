"""The time limit on a sampler in Python: the key `timeout`.

Only a worker sets a limit, since reaching it ends the process. That is the one way to stop a loop
in compiled code, or one that catches every exception.
"""

import signal
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

LOADING_SECONDS = 15.0  # added to the limit while a file is imported, as libraries load slowly
LONGEST = 1e8  # seconds; some systems' timers refuse more

_seconds: float | None = None  # None also while the timer runs, so that the outer section counts
_samplers: Collection[Path] = ()


def set_limit(seconds: float | None, samplers: Collection[Path]) -> None:
    """Set the limit that `timed` applies, or None for none, and the files that it applies to."""
    global _seconds, _samplers
    _seconds, _samplers = seconds if hasattr(signal, "setitimer") else None, samplers


def timed(path: Path | None = None, spare: float = 0.0) -> AbstractContextManager[None]:
    """Limit the block to the time allowed for one chain, plus `spare` seconds.

    If `path` is given and is not a sampler's file, there is no limit: NUTS is never timed.
    """
    if _seconds is None or (path is not None and path not in _samplers):
        return nullcontext()
    return _running(_seconds, spare)


@contextmanager
def _running(seconds: float, spare: float) -> Iterator[None]:
    global _seconds
    _seconds = None
    signal.setitimer(signal.ITIMER_REAL, min(seconds + spare, LONGEST))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        _seconds = seconds
