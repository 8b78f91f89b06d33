"""A model's data, from Stan's JSON format or from a table."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from samplercheck.errors import InputError, listed
from samplercheck.readers import text
from samplercheck.readers.arrays import numeric
from samplercheck.readers.layout import is_number
from samplercheck.readers.matching import match_names
from samplercheck.readers.names import assemble, clean
from samplercheck.readers.table import MISSING, read_table

Data = dict[str, Any]  # as JSON holds it: numbers and nested lists

NOT_FINITE = {"nan", "inf", "+inf", "-inf", "infinity", "-infinity"}  # Stan writes these as text
LARGEST_INT = 2**31 - 1  # in Stan


def read_data(path: Path) -> Data:
    with text.opened(path) as file:
        is_json = file.read(256).lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith(b"{")
    return _from_json(path) if is_json or path.suffix.lower() == ".json" else _from_table(path)


def _from_json(path: Path) -> Data:
    content = text.parse_json(path, text.read_text(path))
    if not isinstance(content, dict):
        raise InputError(f'{path}: must hold one object, such as {{"N": 2, "y": [1.5, 0.3]}}')
    data = {clean(key): _plain(path, key, value) for key, value in content.items()}
    for key, value in data.items():
        if not isinstance(value, str):
            numeric(path, key, value)
    return data


def _plain(path: Path, place: str, value: Any, nested: bool = False) -> Any:
    if isinstance(value, list):
        return [_plain(path, f"{place}[{i}]", item, True) for i, item in enumerate(value, start=1)]
    if isinstance(value, str) and value.lower() in NOT_FINITE:
        return float(value)
    if isinstance(value, int | float):
        return int(value) if isinstance(value, bool) else value
    if value is None or str(value).lower() in ("na", "n/a"):
        raise InputError(f"{path}: {place} is missing ({value or 'null'})")
    if isinstance(value, str) and not nested and not is_number(value.strip()):
        return value  # a label or a remark
    raise InputError(f"{path}: {place} is {value!r:.40}, not a number")


def _from_table(path: Path) -> Data:
    """Columns of numbers become vectors, and N is the number of rows.

    Any other column leaves just a remark, so that a model that needs it can say what is wrong.
    """
    table = read_table(path)
    columns, remarks = {}, {}
    for name, values in zip(table.names, table.columns, strict=True):
        if name and values.dtype == object:
            is_empty = all(cell.lower() in MISSING for cell in values)
            remarks[clean(name)] = "an empty column" if is_empty else "a column of text"
        if name and values.dtype != object:
            if np.isnan(values).any():
                row = int(np.isnan(values).argmax()) + 1
                raise InputError(f"{path}, row {row}, column {name!r}: the value is missing (NaN)")
            columns[name] = values
    if not columns:
        raise InputError(f"{path}: no column holds numbers")
    data: Data = {**remarks, "N": len(table.columns[0])}
    for name, values in assemble(path, columns).items():
        whole = np.all(np.abs(values) <= LARGEST_INT) and np.all(values % 1 == 0)
        data[name] = (values.astype(int) if whole else values).tolist()
    return data


def spelled_as(data: Data, known: Iterable[str]) -> Data:
    """Give keys the letter case that the model uses."""
    names = match_names(data, known)
    return {names.get(key, key): value for key, value in data.items()}


def replaced(data: Data, path: Path) -> Data:
    """The data, with the keys that a file gives taken from that file."""
    new = spelled_as(read_data(path), data)
    if data and not (new.keys() & data.keys()) - {"N"}:
        raise InputError(
            f"{path}: has {listed(new)}, and would replace none of the case's data: "
            f"{listed(data, 12)}"
        )
    require_numbers(new, [key for key, value in data.items() if not isinstance(value, str)], path)
    return data | new


def require_numbers(data: Data, keys: Iterable[str], source: object) -> None:
    for key in keys:
        if isinstance(data.get(key), str):
            raise InputError(f"{source}: {key} must hold numbers, but is {data[key]!r:.40}")


def as_arrays(data: Mapping[str, Any]) -> Data:
    """Lists as read-only arrays, so that no sampler can change the data under another."""
    result = dict(data)
    for key, value in data.items():
        if isinstance(value, list | np.ndarray):
            result[key] = np.array(value)
            result[key].flags.writeable = False
    return result
