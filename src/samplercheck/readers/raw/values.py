"""What a file holds, whatever its format: tables and arrays, in lists and dicts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from samplercheck.draws import Array, element_name
from samplercheck.errors import InputError
from samplercheck.readers.raw import limits


class MissingValue(InputError):
    """An array has a missing value. JAGS accepts that in data, so callers may catch it."""


@dataclass(frozen=True)
class Table:
    """Columns of numbers are float arrays, and columns of text are object arrays.

    A flaw is kept, not raised, since it does no harm in data that the model does not use.
    """

    names: tuple[str, ...]
    columns: list[Array]
    flaws: Mapping[str, str] = field(default_factory=dict)  # by column: the place and the cause
    missing: Mapping[str, Array] = field(default_factory=dict)  # its rows, if that is the only flaw
    gaps: Mapping[int, int] = field(default_factory=dict)  # an empty row's line: the rows above it
    titles: tuple[int, ...] = ()  # lines of text above the header
    has_header: bool = True
    comments: tuple[str, ...] = ()  # those above the header
    ends_with_newline: bool = True


@dataclass(frozen=True)
class Labelled:
    """An array with R's dimnames. Each axis may have a name, and labels along it."""

    values: Array
    axes: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]


class Workspace(dict[str, Any]):
    """Objects that were saved together, and need have nothing to do with each other."""


@dataclass(frozen=True)
class Other:
    """Neither numbers nor a container of them."""

    kind: str  # such as "a function"


def numeric(source: object, name: object, values: Any) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{source}: {name} is ragged: its rows differ in length") from None
    if hasattr(values, "mask") and np.ma.is_masked(values):  # np.ma is slow to load
        place = element_name(str(name), np.argwhere(values.mask)[0].tolist())
        raise MissingValue(f"{source}: {name} has missing values (NA), the first at {place}")
    if array.dtype == object and array.size and all(map(_is_real, array.flat)):
        return array.astype(float)
    if array.dtype.kind not in "fiub":
        odd = next((v for v in array.ravel().tolist() if not _is_real(v)), None)
        raise InputError(f"{source}: {name} must hold real numbers only, but has {odd!r:.60}")
    return array


def _is_real(value: Any) -> bool:
    is_small_int = isinstance(value, int) and abs(value) < 2**1023  # a larger one is no float
    return is_small_int or isinstance(value, float | np.integer | np.floating)


def table_of(columns: list[tuple[str, Array]]) -> Table:
    """A missing value is masked. A column that holds an array in each row is spread out."""
    names, arrays, flaws, missing = [], [], {}, {}
    for name, values in _spread(columns):
        if np.ma.is_masked(values):
            missing[name] = np.ma.getmaskarray(values)
            row = int(missing[name].argmax()) + 1
            flaws[name] = f"row {row}, column {name!r}: the value is missing"
        plain = np.asarray(values)
        is_numbers = plain.dtype.kind in "fiub"
        names.append(name)
        arrays.append(np.asarray(plain, float) if is_numbers else plain.astype(str).astype(object))
    return Table(tuple(names), arrays, flaws, missing)


def _spread(columns: list[tuple[str, Array]]) -> Iterator[tuple[str, Array]]:
    for name, values in columns:
        limits.check_shape("a table", name, values.shape[1:])
        for index in np.ndindex(values.shape[1:]):
            yield element_name(name, index), values[(slice(None), *index)]
