"""Turning an exception in the user's code into one message, with only the user's frames."""

import inspect
import linecache
import os
import re
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from samplercheck.errors import InputError
from samplercheck.suite.user_code.time_limit import timed

PACKAGE = Path(__file__).resolve().parents[2]
BUNDLED = f"{PACKAGE / 'bundled'}{os.sep}"
LIBRARY_FOLDERS = tuple(f"{folder}{os.sep}" for folder in (PACKAGE, sysconfig.get_path("stdlib")))
INSTALLED = re.compile(r"[\\/](site|dist)-packages[\\/]")
MOST_FRAMES = 8  # the innermost ones; a deep recursion would otherwise fill the screen
CELL = "Cell"  # notebook code gets a file name such as "Cell In[3]"


@cache
def is_library(filename: str) -> bool:
    """Whether a file belongs to Python, to an installed package, or to samplercheck."""
    if filename.startswith((BUNDLED, f"{CELL} ")):
        return False
    if filename.startswith(LIBRARY_FOLDERS) or INSTALLED.search(filename):
        return True
    return not Path(filename).is_absolute()  # such as "<string>", or an extension's source


@contextmanager
def reported(path: Path, doing: str) -> Iterator[None]:
    """Run the user's code under its time limit, and turn any exception into an InputError.

    `path` and `doing` start the message. `sys.exit` counts as an exception too, so that the user's
    code cannot set the command's exit status.
    """
    try:
        with timed(path):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(explain(path, doing, error)) from None


def explain(path: Path, doing: str, error: BaseException) -> str:
    """The message "PATH: DOING raised ERROR", followed by the user's frames and the cause."""
    linecache.checkcache()
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not is_library(f.filename)]
    lines = [f'  File "{f.filename}", line {f.lineno}, in {f.name}\n    {f.line}' for f in frames]
    cause = "".join(traceback.format_exception_only(error))
    cause = cause.partition("Stack backtrace:")[0].rstrip()  # which Rust libraries append
    return "\n".join(
        [f"{path}: {doing} raised {type(error).__name__}", *lines[-MOST_FRAMES:], cause]
    )


def name_of(function: Callable[..., Any]) -> str:
    """A name for any callable, for messages."""
    function = getattr(function, "func", function)  # functools.partial
    return str(getattr(function, "__name__", type(function).__name__))


def location_of(function: Callable[..., Any], root: Path) -> str:
    """Where a function is defined, such as "reference/mine.py:12"; empty if it has no source."""
    code = getattr(inspect.unwrap(getattr(function, "func", function)), "__code__", None)
    if code is None:
        return ""
    path = Path(code.co_filename)
    shown = path.relative_to(root) if path.is_relative_to(root) else path
    return f"{shown.as_posix()}:{code.co_firstlineno}"
