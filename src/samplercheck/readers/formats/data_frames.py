"""Data frames as tables: those of pandas, Polars and Arrow, and Parquet and Feather files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.readers.raw import limits, text
from samplercheck.readers.raw.values import Table, table_of

LONGEST_TEXT = 60  # characters kept of a cell of text, which serves only as a label


def is_frame(value: Any) -> bool:
    kind = type(value)
    return hasattr(kind, "columns") and (hasattr(kind, "to_numpy") or hasattr(kind, "to_pandas"))


def from_frame(frame: Any) -> Table:
    """A data frame as a table.

    Named index levels become columns, since they may hold the chain and the draw. So does an
    integer index with repeats, since it may show where each chain starts.
    """
    if hasattr(type(frame), "to_pandas"):
        frame = frame.to_pandas()
    index = frame.index
    columns = [
        (str(name), _column(index.get_level_values(name)))
        for name in index.names
        if name is not None and name not in frame.columns
    ]
    if index.names == [None] and index.dtype.kind == "i" and not index.is_unique:
        columns.append(("Unnamed: 0", index.to_numpy()))
    table = table_of(columns + [(str(name), _column(column)) for name, column in frame.items()])
    is_text = index.names == [None] and index.dtype.kind == "O"
    return replace(table, row_names=tuple(map(str, index))) if is_text else table


def _column(column: Any) -> Array:
    """A column as an array. NaN is a value among NumPy's floats, and otherwise missing."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        return np.asarray(column)
    missing = np.asarray(column.isna())
    cells = np.where(missing, 0, column.to_numpy(object))
    try:
        values = np.array(cells.tolist(), float)
    except (TypeError, ValueError):  # text, dates, or arrays that differ in length
        return np.array([str(cell)[:LONGEST_TEXT] for cell in np.where(missing, "", cells)], object)
    return np.ma.masked_array(values, missing) if missing.any() else values


def read_parquet(path: Path) -> Table:
    from pyarrow import parquet

    with text.parsing(path, "a Parquet file"), parquet.ParquetFile(text.unpacked(path)) as file:
        groups = [file.metadata.row_group(at) for at in range(file.num_row_groups)]
        chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
        limits.check_values(path, sum(chunk.num_values for chunk in chunks))
        unpacked = sum(max(c.total_uncompressed_size, c.num_values) for c in chunks)
        limits.check_size(path, unpacked, path.stat().st_size)
        return _from_arrow(file.read())


def read_feather(path: Path) -> Table:
    from pyarrow import dataset, feather

    with text.parsing(path, "a Feather file"):
        with text.opened(path) as file:
            may_be_compressed = file.read(6) == b"ARROW1"  # version 1 has no compression
            if may_be_compressed:
                file.seek(0)
                table = dataset.IpcFileFormat().make_fragment(file)
                count = table.count_rows() * len(table.physical_schema)
        if may_be_compressed:
            limits.check_values(path, count)
            limits.check_size(path, count, path.stat().st_size)
        return _from_arrow(feather.read_table(text.unpacked(path)))


def _from_arrow(table: Any) -> Table:
    """Convert column by column, since pandas would turn Arrow's missing values into NaN."""
    import pandas
    from pyarrow import types

    columns = []
    for name, column in zip(table.column_names, table.columns, strict=True):
        if types.is_floating(column.type) or types.is_integer(column.type):
            values = np.ma.masked_array(column.to_numpy(), column.is_null().to_numpy())
            columns.append((name, values if column.null_count else values.data))
        elif types.is_nested(column.type):
            columns.append((name, _column(pandas.Series(column.to_pylist(), dtype=object))))
        else:
            columns.append((name, _column(column.to_pandas())))
    return table_of(columns)
