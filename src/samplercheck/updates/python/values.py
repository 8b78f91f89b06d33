"""Reading and setting Python's values by their paths."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, is_dataclass
from functools import partial
from types import FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.updates.loop import SHORT_LIST, Kind, Path, Row, Snapshot, Value
from samplercheck.updates.python.scopes import (
    MOST_ENTRIES,
    Cells,
    Closure,
    Scope,
    attributes_of,
    is_users_class,
    is_users_function,
)

SCALARS = (float, int, np.floating, np.integer, np.bool_)
FLOATS = {float, np.float64}
DEEPEST = 8  # keys in a path
MOST_PATHS = 5000


@dataclass(frozen=True)
class Sized:
    """A container, with the length that it had."""

    container: Any
    length: int


def _is_table(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def numbers_in(value: Any) -> Array | None:
    """Its real numbers, perhaps not copied; None if it holds anything else."""
    if isinstance(value, list | tuple):
        kinds = set(map(type, value))
        # An array could not tell a list's whole numbers, which may be indices, from its others.
        is_mixed = len(kinds) > 1 and not kinds <= FLOATS and len(value) <= SHORT_LIST
        if is_mixed or not all(issubclass(kind, SCALARS) for kind in kinds):
            return None
    elif not isinstance(value, (np.ndarray, *SCALARS)) and not _is_table(value):
        return None
    numbers = np.asarray(value)
    return numbers if numbers.dtype.kind in "fiub" else None


def built_like(original: Any, numbers: Array) -> Any:
    """A new value of the same type as `original`."""
    if isinstance(original, np.ndarray):
        return np.array(numbers).view(type(original))
    if isinstance(original, np.generic):
        return numbers[()]
    if isinstance(original, tuple):
        return getattr(original, "_make", tuple)(numbers.tolist())
    if _is_table(original):
        return type(original)(np.array(numbers), *original.axes)
    return numbers.tolist()


def parts_of(value: Any) -> Iterable[tuple[Any, Any]] | None:
    """The keys and values within a container; None for anything else."""
    if isinstance(value, dict):
        return value.items() if len(value) <= MOST_ENTRIES else None
    if isinstance(value, list | tuple):
        return enumerate(value) if len(value) <= SHORT_LIST else None
    if isinstance(value, FunctionType):
        if not (value.__closure__ or value.__defaults__) or not is_users_function(value):
            return None
        return [*Closure(value).items(), ("__defaults__", value.__defaults__)]
    if isinstance(value, MethodType):
        return [("__self__", value.__self__)] if is_users_function(value.__func__) else None
    if isinstance(value, partial):
        return [("func", value.func), ("keywords", value.keywords)]
    if isinstance(value, ModuleType | np.random.Generator):
        return None
    if isinstance(value, SimpleNamespace) or is_users_class(
        value if isinstance(value, type) else type(value)
    ):
        return [item for item in attributes_of(value).items() if not item[0].startswith("__")]
    return None


def part(container: Any, key: Any) -> Any:
    """Raises LookupError or AttributeError if there is none."""
    if isinstance(key, Row):
        if key.index < 0:
            raise IndexError(key.index)
        return _indexed(container)[_index(container, key)]
    if isinstance(container, dict | list | tuple | Cells):
        return container[key]
    if isinstance(container, FunctionType) and key != "__defaults__":
        return Closure(container)[key]
    return getattr(container, key)


def _indexed(trace: Any) -> Any:
    return trace.iloc if _is_table(trace) else trace


def _index(trace: Any, row: Row) -> Any:
    return (*[slice(None)] * row.axis, row.index) if row.axis else row.index


def set_part(container: Any, keys: Sequence[Any], new: Any) -> Any:
    """Set the value at these keys. Returns the container, which is a new one if it is a tuple."""
    key = keys[0]
    if len(keys) > 1:
        inner = part(container, key)
        if (new := set_part(inner, keys[1:], new)) is inner:
            return container
    if isinstance(key, Row):
        _indexed(container)[_index(container, key)] = new
    elif isinstance(container, dict | list | Cells):
        container[key] = new
    elif isinstance(container, tuple):
        return getattr(container, "_make", tuple)([*container[:key], new, *container[key + 1 :]])
    elif isinstance(container, FunctionType) and key != "__defaults__":
        Closure(container)[key] = new
    elif getattr(container, key, None) is not new:
        setter = (
            object.__setattr__ if is_dataclass(type(container)) else setattr
        )  # it may be frozen
        setter(container, key, new)
    return container


def restored(value: Value) -> Any:
    """The very object that a value other than numbers was, and a list at the length that it had."""
    if not isinstance(held := value.original, Sized):
        return held
    if isinstance(items := held.container, list) and len(items) != held.length:
        items[held.length :] = []
        items.extend((items[-1:] or [None]) * (held.length - len(items)))
    return items


def refill(value: Value) -> Any:
    """The very object that held these numbers, holding them again. Views of it then stay views."""
    original = value.original
    if isinstance(original, list):
        original[:] = value.numbers.tolist()
    elif isinstance(original, np.ndarray) and original.flags.writeable:
        original[...] = value.numbers
    elif _is_table(original) and not np.array_equal(original, value.numbers, equal_nan=True):
        return type(original)(
            np.array(value.numbers),
            *(a[:n] for a, n in zip(original.axes, value.numbers.shape, strict=True)),
        )
    return original


def value_of(held: Any, before: Value | None = None) -> Value:
    """With no parts looked into. It is the same object as `before`, if that is what it holds."""
    if before and before.original is held and isinstance(held, SCALARS):
        return before
    if (numbers := numbers_in(held)) is not None:
        if before and before.kind is Kind.NUMBERS and type(before.original) is type(held):
            old = before.numbers
            if (old.shape, old.dtype) == (
                numbers.shape,
                numbers.dtype,
            ) and old.tobytes() == numbers.tobytes():
                return before
        return Value(Kind.NUMBERS, held, numbers.copy())
    if isinstance(held, list) and len(held) > SHORT_LIST:
        marks = np.fromiter(map(id, held), np.int64, len(held))
        identity = id(held), hash(marks.tobytes())
        new = Value(Kind.LONG_LIST, Sized(held, len(held)), marks, identity)
    else:
        new = Value(Kind.OTHER, held, identity=held if isinstance(held, str) else id(held))
    return before if before and new.equals(before) else new


def _container(held: Any, before: Value | None) -> Value:
    size = len(held) if isinstance(held, list) else 0
    new = Value(Kind.CONTAINER, Sized(held, size), identity=(id(held), size))
    return before if before and new.equals(before) else new


class Walk:
    """One snapshot of some scopes. Values with more than `most` numbers or items are left out."""

    def __init__(
        self, rows: Mapping[Path, Sequence[Row]], before: Snapshot, most: float = np.inf
    ) -> None:
        self.rows, self.before, self.most = rows, before, most
        self.found: Snapshot = {}
        self._first_paths: dict[int, Path] = {}
        self._with_traces = {path[:length] for path in rows for length in range(len(path))}

    def of(self, scopes: Sequence[Scope]) -> Snapshot:
        cells = [scope.cells.values() for scope in scopes if isinstance(scope, Cells)]
        self._own_cells = {id(cell) for many in cells for cell in many}
        for number, scope in enumerate(scopes):
            for name, held in list(scope.items()):
                if not name.startswith("__") and not isinstance(held, ModuleType):
                    self._visit((number, name), held)
        return self.found

    def _visit(self, path: Path, held: Any) -> None:
        before = self.before.get(path)
        if path in self.rows:
            self.found[path] = _container(held, before)
            for row in self.rows[path]:
                try:
                    self._visit((*path, row), part(held, row))
                except IndexError:  # it is yet to be appended
                    continue
            return
        if (
            self.most < np.inf
            and (
                len(held)
                if isinstance(held, list)
                else np.size(held)
                if isinstance(held, np.ndarray) or _is_table(held)
                else 0
            )
            > self.most
        ):
            return
        value = value_of(held, before)
        if value.kind is not Kind.OTHER or (parts := parts_of(held)) is None:
            self.found[path] = value
            return
        self.found[path] = _container(held, before)
        if self._is_to_be_entered(path, held):
            for key, inner in list(parts):
                if not (
                    isinstance(held, FunctionType)
                    and id(Closure(held).cells.get(key)) in self._own_cells
                ):
                    self._visit((*path, key), inner)

    def _is_to_be_entered(self, path: Path, held: Any) -> bool:
        """An object with several names is entered under the first. A plain record is entered under
        each, since it may have a second name in some sweeps only, as an accepted proposal has."""
        first = self._first_paths.setdefault(id(held), path)
        is_record = isinstance(held, dict | list | tuple | SimpleNamespace) or is_dataclass(held)
        is_new = first is path or (
            is_record and first not in self._with_traces and path[: len(first)] != first
        )
        return is_new and len(path) < DEEPEST and len(self.found) < MOST_PATHS
