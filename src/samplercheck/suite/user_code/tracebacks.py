"""Turning an exception in the user's code into one message, with their traceback lines alone."""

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
HOMES = tuple(f"{folder}{os.sep}" for folder in (PACKAGE, sysconfig.get_path("stdlib")))
INSTALLED = re.compile(r"[\\/](site|dist)-packages[\\/]")
MOST_FRAMES = 8
CELL = "Cell"  # starts the name that stands for the file of a notebook's code


@cache
def is_library(filename: str) -> bool:
    """Whether a file belongs to Python, to an installed package, or to us."""
    if filename.startswith((BUNDLED, f"{CELL} ")):
        return False
    if filename.startswith(HOMES) or INSTALLED.search(filename):
        return True
    return not Path(filename).is_absolute()  # as "<string>", and compiled extensions' sources, are


@contextmanager
def reported(path: Path, doing: str) -> Iterator[None]:
    """`sys.exit` counts as a crash too: the user's code must not choose our exit status."""
    try:
        with timed(path):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(explain(path, doing, error)) from None


def explain(path: Path, doing: str, error: BaseException) -> str:
    linecache.checkcache()
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not is_library(f.filename)]
    lines = [f'  File "{f.filename}", line {f.lineno}, in {f.name}\n    {f.line}' for f in frames]
    cause = "".join(traceback.format_exception_only(error))
    cause = cause.partition("Stack backtrace:")[0].rstrip()  # of a library written in Rust
    return "\n".join(
        [f"{path}: {doing} raised {type(error).__name__}", *lines[-MOST_FRAMES:], cause]
    )


def name_of(function: Callable[..., Any]) -> str:
    function = getattr(function, "func", function)  # functools.partial
    return str(getattr(function, "__name__", type(function).__name__))


def location_of(function: Callable[..., Any], root: Path) -> str:
    """Such as "reference/mine.py:12"; empty if the function has no source."""
    code = getattr(inspect.unwrap(getattr(function, "func", function)), "__code__", None)
    if code is None:
        return ""
    path = Path(code.co_filename)
    shown = path.relative_to(root) if path.is_relative_to(root) else path
    return f"{shown.as_posix()}:{code.co_firstlineno}"
