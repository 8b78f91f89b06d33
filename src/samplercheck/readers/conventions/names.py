"""Gathering columns such as theta[1] and theta.2 into arrays."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.lib.stride_tricks import as_strided

from samplercheck.draws import Array, element_name, variable_of
from samplercheck.errors import InputError
from samplercheck.readers.raw import limits

BRACKETED = re.compile(r"(.+?)\s*((?:\[\s*\d+(?:\s*,\s*\d+)*\s*\])+)", re.ASCII)
DOTTED = re.compile(r"(.+?)((?:\.\.?\d+)+)\.?", re.ASCII)  # Stan's theta.1, R's theta.1.
PLACEHOLDER = re.compile(r"(V|X|[Vv]ar|[Cc]ol(umn)?|arr|f|result)?[ _.]?\d+")
MOST_INDEX_DIGITS = (
    18  # an index is cut to this, which fits 64 bits and is still far over the limit
)

Index = tuple[int, ...]


def clean(name: object) -> str:
    """A name without surrounding spaces, in one Unicode form, so that like names compare equal."""
    return unicodedata.normalize("NFKC", str(name)).strip()


def role(name: object) -> str:
    """A name reduced for looking up its purpose: `.chain` and `Chain` both give "chain"."""
    return clean(name).lower().strip("._")


def placeholders(count: int) -> list[str]:
    return [f"V{number}" for number in range(1, count + 1)]


def are_placeholders(names: Iterable[str]) -> bool:
    """Whether these are what programs call columns that have no names: V1, X1, var1 or 0."""
    return all(PLACEHOLDER.fullmatch(name) for name in names)


def assemble(source: object, columns: Mapping[str, Array]) -> dict[str, Array]:
    """Gather columns into variables of shape (draw, ...), by the indices in their names.

    A column of shape (draw,) may be an element; any other is a variable already. An axis counts
    from 0 if some element has index 0 on it, and otherwise from 1. The elements of an incomplete
    array stay separate, under their own names. `source` is for messages.
    """
    groups: dict[str, dict[Index, str]] = {}
    for column, values in columns.items():
        limits.check_shape(source, column, values.shape[1:])
        variable, index = _parse(source, column) if values.ndim == 1 else (clean(column), ())
        if index in (group := groups.setdefault(variable, {})):
            raise InputError(f"{source}: {group[index]!r} and {column!r} name the same quantity")
        group[index] = column

    variables: dict[str, Array] = {}
    for variable, group in groups.items():
        if len({len(index) for index in group}) > 1 or () in group:
            if len(group) > 1 and any("[" in column for column in group.values()):
                first, second = sorted(group, key=len)[:: len(group) - 1]
                raise InputError(
                    f"{source}: {group[first]!r} and {group[second]!r} give {variable} two shapes"
                )
            variables |= {clean(column): columns[column] for column in group.values()}
            continue
        indices = np.array(list(group))
        indices -= np.minimum(indices.min(axis=0), 1)
        shape = tuple(int(size) for size in indices.max(axis=0) + 1)
        if math.prod(shape) > len(group):
            for index, column in zip(indices.tolist(), group.values(), strict=True):
                plain = "[" not in column and len(group) == 1  # sigma.2 may be a name, not an index
                name = clean(column) if plain else element_name(variable, index)
                variables[name] = columns[column]
            continue
        elements = zip(map(tuple, indices.tolist()), group.values(), strict=True)
        variables[variable] = _gathered({at: columns[column] for at, column in elements}, shape)
    return variables


def _gathered(elements: Mapping[Index, Array], shape: tuple[int, ...]) -> Array:
    """The elements' columns as one array of shape (draw, *shape).

    If they lie evenly spaced in one block of memory, the result is a view. That saves a quarter of
    the memory that reading a large file takes.
    """
    first = elements[(0,) * len(shape)]
    offsets = {at: column.ctypes.data - first.ctypes.data for at, column in elements.items()}
    strides = [offsets.get(tuple(unit), 0) for unit in np.eye(len(shape), dtype=int).tolist()]
    if first.base is not None and all(
        column.base is first.base
        and (column.dtype, column.strides) == (np.dtype(float), first.strides)
        and offsets[at] == np.dot(at, strides)
        for at, column in elements.items()
    ):
        return as_strided(first, (len(first), *shape), (*first.strides, *strides))
    gathered = np.empty((*shape, len(first)))
    for at, column in elements.items():
        gathered[at] = column
    return np.moveaxis(gathered, -1, 0)


def variable_in(column: str) -> str:
    """The variable that a column belongs to: theta, for `theta[1]` and for `theta.1`."""
    name = clean(column)
    return match[1] if (match := DOTTED.fullmatch(name)) else variable_of(name)


def _parse(source: object, column: str) -> tuple[str, Index]:
    """A column's variable and its index as written, which is empty for a scalar."""
    name = clean(column)
    match = BRACKETED.fullmatch(name) or DOTTED.fullmatch(name)
    if not match:
        return name, ()
    digits = re.findall(r"\d+", match[2])
    index = tuple(int(number[:MOST_INDEX_DIGITS]) for number in digits)
    limits.check_shape(source, name, [max(i, 1) for i in index])
    return match[1], index
