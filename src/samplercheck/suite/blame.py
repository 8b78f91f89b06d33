"""Turning an exception in the user's code into one message, with their traceback lines alone."""

import inspect
import linecache
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from samplercheck.errors import InputError

PACKAGE = Path(__file__).resolve().parents[1]
MOST_FRAMES = 8


def is_library(filename: str) -> bool:
    """Whether a file belongs to Python, to an installed package, or to us."""
    path = Path(filename)
    if path.is_relative_to(PACKAGE / "bundled"):
        return False
    return (
        filename.startswith("<")
        or not path.is_absolute()  # compiled extensions name their sources so
        or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
        or path.is_relative_to(PACKAGE)
        or path.is_relative_to(sysconfig.get_path("stdlib"))
    )


@contextmanager
def blamed(path: Path, doing: str) -> Iterator[None]:
    """`sys.exit` counts as a crash too: the user's code must not choose our exit status."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(explain(path, doing, error)) from None


def explain(path: Path, doing: str, error: BaseException) -> str:
    linecache.checkcache()
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not is_library(f.filename)]
    lines = [f'  File "{f.filename}", line {f.lineno}, in {f.name}\n    {f.line}' for f in frames]
    cause = "".join(traceback.format_exception_only(error)).rstrip()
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
