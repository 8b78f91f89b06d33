"""Tables with a row for each element of each draw, where index columns say which element.

xarray's `to_dataframe` and tidybayes' `spread_draws` give a column for each variable. A long table,
as from `gather_draws`, has one column of names and one of values.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from samplercheck.draws import Array, Axes, Axis, element_name
from samplercheck.errors import InputError, listed
from samplercheck.readers.conventions.axes import role_of_axis
from samplercheck.readers.conventions.index_columns import (
    CHAIN,
    ITERATION,
    NAMELESS,
    is_whole,
    rises,
)
from samplercheck.readers.conventions.label_sets import as_label
from samplercheck.readers.conventions.names import role
from samplercheck.readers.formats.delimited.table import MISSING
from samplercheck.readers.raw.values import Table, table_of

# An index column has each of its values in at least this share of the draws. It is below 1 so that
# a table which is cut short is still recognised, and refused for that.
LEAST_PRESENCE = 0.9


def index_columns_of(table: Table) -> list[str]:
    """The columns that tell apart the rows of one draw; none, if each draw has just one row."""
    columns = dict(zip(table.names, table.columns, strict=True))
    keys = _keys(columns)
    counters = [name for name in keys if role(name) in ITERATION]
    if not counters or (keys == counters and rises(columns[counters[0]])):  # restarts are chains
        return []
    draw = _codes([columns[name] for name in keys])
    draws, indices, row = draw.max() + 1, [], draw
    for name, column in columns.items():
        if row.max() + 1 == len(row):
            break
        is_labels = column.dtype == object or is_whole(column)
        if (
            not is_labels
            or name in keys
            or role(name) in NAMELESS
            or role_of_axis(name) == "walker"
        ):
            continue
        values, pairs = _codes([column]).max() + 1, _codes([draw, column]).max() + 1
        if pairs >= LEAST_PRESENCE * values * draws and _codes([row, column]).max() > row.max():
            indices.append(name)
            row = _codes([row, column])
    return indices if draws > 1 and row.max() + 1 == len(row) else []


def _keys(columns: dict[str, Array]) -> list[str]:
    """The chain and iteration columns."""
    return [
        name
        for name, column in columns.items()
        if role(name) in (*CHAIN, *ITERATION) and (column.dtype == object or is_whole(column))
    ]


def _codes(columns: Sequence[Array]) -> Array:
    """For each row, a number from 0 that it shares with the rows that are equal in all columns."""
    codes = np.zeros(len(columns[0]), int)
    for column in columns:
        values, own = np.unique(column, return_inverse=True)
        codes = np.unique(codes * len(values) + own, return_inverse=True)[1]
    return codes


def _axis(name: str, column: Array) -> tuple[Axis, Array]:
    """An index column's axis, and each row's place on it. Only numbers are sorted."""
    values, first, places = np.unique(column, return_index=True, return_inverse=True)
    order = np.argsort(first) if column.dtype == object else np.arange(len(values))
    return Axis(len(values), name, tuple(map(as_label, values[order]))), np.argsort(order)[places]


def by_index(source: str, table: Table, indices: Sequence[str]) -> Table:
    """The table with one row for each draw. A variable has the axes along which it varies."""
    columns = dict(zip(table.names, table.columns, strict=True))
    draw = _codes([columns[name] for name in _keys(columns)])
    axes, places = zip(*(_axis(name, columns.pop(name)) for name in indices), strict=True)
    shape = (draw.max() + 1, *(axis.size for axis in axes))
    if len(draw) < math.prod(shape):
        raise InputError(
            f"{source}: has {len(draw):,} rows, but {math.prod(shape):,} are needed for each draw "
            f"to have every {listed(indices)}; rows are missing, or the file is cut short"
        )
    order, arrays, labels = np.lexsort((*places[::-1], draw)), [], dict[str, Axes]()
    for name, column in columns.items():
        values, own = column[order].reshape(shape), list[Axis]()
        for axis in axes:
            first = values.take([0], 1 + len(own))
            is_alike = (values == first) | ((values != values) & (first != first))  # NaN too
            if is_alike.all() or role(name) in NAMELESS:
                values = first.squeeze(1 + len(own))
            else:
                own.append(axis)
        arrays.append((name, values))
        labels |= {name: tuple(own)} if own else {}
    return replace(table_of(arrays), labels=labels)


def element_names(
    frame: Any, keys: list[str], label: str, others: Sequence[str]
) -> tuple[Any, list[str], dict[str, Axes]]:
    """For a long data frame: each row's quantity, the index columns, and the arrays' labels.

    `keys` are its chain and iteration columns, `label` holds the variables' names, and `others` may
    be index columns. A scalar's cell in an index column is empty.
    """
    indices: list[str] = []
    repeats = frame.duplicated([*keys, label]).sum() if {*map(role, keys)} & {*ITERATION} else 0
    for name in others if repeats else ():
        column = frame[name].dropna().to_numpy()
        is_labels = column.dtype == object or is_whole(column)
        if is_labels and role(name) not in NAMELESS and role_of_axis(name) != "walker":
            fewer = frame.duplicated([*keys, label, *indices, name]).sum()
            indices, repeats = indices + [name] * int(fewer < repeats), fewer
    if not indices:
        return frame[label], [], {}
    names, labels = frame[label].to_numpy(object, copy=True), {}
    for variable, rows in frame.groupby(label, sort=False).indices.items():
        cells = {name: frame[name].to_numpy()[rows] for name in indices}
        used = [_axis(n, c) for n, c in cells.items() if str(c[0]).lower() not in (*MISSING, "nan")]
        if used:
            labels[variable], places = zip(*used, strict=True)
            names[rows] = [element_name(variable, index) for index in zip(*places, strict=True)]
    return names, indices, labels
