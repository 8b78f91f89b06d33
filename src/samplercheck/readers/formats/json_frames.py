"""Recognising the layouts in which pandas writes a data frame as JSON."""

from typing import Any

from samplercheck.readers.formats.data_frames import from_frame

FEWEST_ROWS = 10  # fewer numbered entries may be chains, or the elements of a vector


def as_frame_if_one(value: Any) -> Any:
    """A table if parsed JSON has pandas' split, table, columns or index layout; else unchanged."""
    if not isinstance(value, dict) or not value:
        return value
    keys, data, rows = value.keys(), value.get("data"), list(value.values())
    if isinstance(data, list) and keys - {"index"} == {"columns", "data"}:
        return _table(value, data, columns=value["columns"])
    if isinstance(data, list) and keys == {"schema", "data"}:
        return _table(value, data)
    if all(isinstance(row, dict) and row.keys() == rows[0].keys() for row in rows) and not any(
        isinstance(cell, dict | list) for row in rows for cell in row.values()
    ):
        if _are_row_numbers(rows[0]) and len(rows[0]) > len(rows):
            return _table(value, {name: [*map(row.get, rows[0])] for name, row in value.items()})
        if _are_row_numbers(value):
            return _table(value, rows)
    return value


def _are_row_numbers(entries: dict[str, Any]) -> bool:
    return len(entries) >= FEWEST_ROWS and all(map(str.isdecimal, entries))


def _table(otherwise: Any, cells: Any, **options: Any) -> Any:
    """`cells` as a table, or `otherwise` if they form none. A null is missing, and not NaN."""
    import pandas

    try:
        return from_frame(pandas.DataFrame(cells, dtype=object, **options))
    except (TypeError, ValueError):
        return otherwise
