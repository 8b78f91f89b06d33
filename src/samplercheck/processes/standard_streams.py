"""This process's standard streams, any of which may be closed or full."""

import os
import sys
from contextlib import suppress


def flush() -> None:
    """Flush standard output and standard error, ignoring any failure."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):  # full, closed, or set to None
            stream.flush()


def discard_unwritable() -> None:
    """Drop output that cannot be written, or Python would replace our exit status with 120."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def mend_closed_streams() -> None:
    """Open the null device in place of each standard stream that is closed.

    Otherwise the next file opened would get that stream's descriptor, and receive its output.
    """
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, os.O_RDWR), number)
            os.set_inheritable(number, True)
            stream = os.fdopen(number, "w" if number else "r", closefd=False)
            setattr(sys, name, stream)
            setattr(sys, f"__{name}__", stream)
