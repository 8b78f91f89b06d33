"""A script's objects as plain values, and a quick selection of the numbers in one."""

import sys
from collections import deque
from collections.abc import Mapping
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from samplercheck.defaults import MOST_VALUES
from samplercheck.draws import Array
from samplercheck.readers.formats.data_frames import from_frame, is_frame
from samplercheck.readers.raw.values import Other
from samplercheck.scripts.records import MOST_NUMBERS, Attributes
from samplercheck.suite.user_code.tracebacks import is_library

MOST_DEPTH = 4  # such as an object, its list of chains, a chain's list of draws, a draw's dict
MOST_ITEMS = 30  # that a look opens in a list or a dict of containers
NUMBERS = (int, float, np.integer, np.floating, np.bool_)
SEQUENCES = (list, tuple, range, deque)


def plain_value(value: Any, depth: int = 0, *, is_chosen: bool = False) -> Any:
    """Arrays and tables, in dicts and lists. Anything else becomes an `Other`."""
    try:
        return _plain(value, depth - is_chosen)
    except Exception:  # an object can do anything when it is asked for its contents
        return Other(f"a {type(value).__name__}")


def _plain(value: Any, depth: int) -> Any:
    if depth > MOST_DEPTH:
        return Other("nested too deeply")
    if is_frame(value):
        return from_frame(value)
    if (entries := _entries(value)) is not None:
        kind = dict if isinstance(value, Mapping) else Attributes
        return kind({str(name): plain_value(item, depth + 1) for name, item in entries.items()})
    if isinstance(value, SEQUENCES):
        if _holds_records(value):
            return [plain_value(item, depth + 1) for item in value]
        if len({np.shape(item) for item in value if not isinstance(item, NUMBERS)}) > 1:
            items = [plain_value(item, depth + 1) for item in value]
            is_padded = all(np.size(item) == 1 for item in value)  # such as 0.0, then array([x])
            return np.array([np.ravel(item)[0] for item in value], float) if is_padded else items
        if any(isinstance(item, NUMBERS) for item in value):
            value = [np.ravel(item)[0] if np.size(item) == 1 else item for item in value]
    elif not isinstance(value, NUMBERS) and not hasattr(type(value), "__array__"):
        return Other("text" if isinstance(value, str) else f"a {type(value).__name__}")
    array = value.astype(float).filled(np.nan) if np.ma.is_masked(value) else np.asarray(value)
    if array.size > MOST_VALUES:
        return Other("too large")
    if array.dtype.kind == "O":
        return np.array(array.tolist(), float)
    return array if array.dtype.kind in "fiub" or array.dtype.names else Other("not numbers")


def _holds_records(value: Any) -> bool:
    """Whether a list, or a list of lists, holds things with names in them."""
    if not isinstance(value, SEQUENCES) or not len(value):
        return False
    return is_frame(value[0]) or _entries(value[0]) is not None or _holds_records(value[0])


def _entries(value: Any) -> Mapping[Any, Any] | None:
    """What a dict, a named tuple or an object of one of the user's classes holds."""
    if isinstance(value, Mapping):
        return value
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return dict(value._asdict())
    if isinstance(value, (type, ModuleType, np.ndarray, *NUMBERS)):
        return None
    file = getattr(sys.modules.get(type(value).__module__), "__file__", None)
    if isinstance(value, SimpleNamespace) or (file and not is_library(file)):
        slots = (name for name in getattr(value, "__slots__", ()) if hasattr(value, name))
        return {name: getattr(value, name) for name in slots} | getattr(value, "__dict__", {})
    return None


def numbers_in(value: Any, most: int = MOST_NUMBERS, depth: int = 0) -> Array:
    """About `most` of the numbers in a value, evenly spaced, without a copy of the whole."""
    try:
        return _numbers_in(value, most, depth)
    except Exception:  # as in `plain_value`
        return np.empty(0)


def _numbers_in(value: Any, most: int, depth: int) -> Array:
    if isinstance(value, NUMBERS):
        return np.array([value], float)
    if is_frame(value):
        value = [value[name] for name in value.columns]
    elif (entries := _entries(value)) is not None:
        value = list(entries.values())
    elif hasattr(type(value), "__array__"):
        array = np.asarray(value)
        return np.asarray(array.flat[:: _step(array.size, most)], float)
    if not isinstance(value, SEQUENCES) or not len(value) or depth > MOST_DEPTH:
        return np.empty(0)
    items = list(value) if isinstance(value, deque) else value
    some = items[:: _step(len(items), most)]
    if all(isinstance(item, NUMBERS) for item in some):
        return np.array(some, float)
    some = items[:: _step(len(items), min(most, MOST_ITEMS))]
    share = max(1, most // len(some))
    return np.concatenate([numbers_in(item, share, depth + 1) for item in some])


def _step(size: int, most: int) -> int:
    """Odd, and no multiple of 3 or 5, so that it seldom keeps to one column of a matrix."""
    step = 1 + size // (most + 1)
    while np.gcd(step, 30) > 1:
        step += 1
    return step
