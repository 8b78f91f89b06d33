"""The plain values that every format is loaded as: tables and arrays, in lists and dicts."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from samplercheck.draws import Array, Axes, Axis, element_name
from samplercheck.errors import InputError
from samplercheck.readers.raw import limits


class MissingValue(InputError):
    """An array has a missing value. JAGS accepts that in data, so callers may catch it."""


class NotDraws(InputError):
    """A sound file holds a summary or metadata. Among other files, it may be passed over."""


@dataclass(frozen=True)
class Table:
    """Named columns: float arrays for numbers, and object arrays for text.

    A missing or malformed cell is recorded in `flaws` and not raised, since it does no harm in a
    column of data that the model does not use.
    """

    names: tuple[str, ...]
    columns: list[Array]
    flaws: Mapping[str, str] = field(default_factory=dict)  # by column: its first bad cell, and why
    # For each column whose only flaw is missing values: a mask of the rows that lack one.
    missing: Mapping[str, Array] = field(default_factory=dict)
    # For each row of empty cells, by its line number: how many rows of values precede it.
    gaps: Mapping[int, int] = field(default_factory=dict)
    titles: tuple[int, ...] = ()  # the numbers of the lines of text above the header
    has_header: bool = True
    row_names: tuple[str, ...] = ()  # a data frame's, if they are text
    comments: tuple[str, ...] = ()  # those above the header
    ends_with_newline: bool = True
    labels: Mapping[str, Axes] = field(default_factory=dict)  # of arrays whose elements are columns


@dataclass(frozen=True)
class Labelled:
    """An array with R's dimnames or xarray's coordinates. An axis may lack a name, or labels."""

    values: Array
    axes: tuple[str, ...]
    labels: tuple[tuple[str, ...], ...]

    def axes_other_than(self, places: Iterable[int]) -> Axes:
        """The axes that remain without those at `places`, which may count from the end."""
        left_out = {place % self.values.ndim for place in places}
        axes = map(Axis, self.values.shape, self.axes, self.labels)
        return tuple(axis for at, axis in enumerate(axes) if at not in left_out)


class Ensemble(Labelled):
    """The chain of an ensemble sampler, of shape (step, walker, parameter)."""


class Workspace(dict[str, Any]):
    """Objects that were saved together, as in an .RData file, and may be unrelated."""


class ZippedTables(dict[str, Table]):
    """The tables in a zip file, by their files' names. They are read as those files would be."""


@dataclass(frozen=True)
class Other:
    """An object that is neither numbers nor a container of them, kept only to be reported."""

    kind: str  # such as "a function"


def numeric(source: object, name: object, values: Any) -> Array:
    """`values` as an array of real numbers, or an InputError that names `source` and `name`."""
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
        first_bad = next((v for v in array.ravel().tolist() if not _is_real(v)), None)
        raise InputError(f"{source}: {name} must hold real numbers only, but has {first_bad!r:.60}")
    return array


def _is_real(value: Any) -> bool:
    is_small_int = isinstance(value, int) and abs(value) < 2**1023  # a larger one may overflow
    return is_small_int or isinstance(value, float | np.integer | np.floating)


def table_of(columns: list[tuple[str, Array]]) -> Table:
    """A table from (name, array) pairs, where each array is (row, ...) with missing values masked.

    An array with further axes becomes one column for each element.
    """
    names, arrays, flaws, missing = [], [], {}, {}
    for name, values in _scalar_columns(columns):
        if np.ma.is_masked(values):
            missing[name] = np.ma.getmaskarray(values)
            row = int(missing[name].argmax()) + 1
            flaws[name] = f"row {row}, column {name!r}: the value is missing"
        plain = np.asarray(values)
        is_numbers = plain.dtype.kind in "fiub"
        names.append(name)
        arrays.append(np.asarray(plain, float) if is_numbers else plain.astype(str).astype(object))
    return Table(tuple(names), arrays, flaws, missing)


def _scalar_columns(columns: list[tuple[str, Array]]) -> Iterator[tuple[str, Array]]:
    for name, values in columns:
        limits.check_shape("a table", name, values.shape[1:])
        for index in np.ndindex(values.shape[1:]):
            yield element_name(name, index), values[(slice(None), *index)]
