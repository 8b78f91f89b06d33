"""A model's data, from a file of any format, a dict or a data frame.

What cannot be used, such as a column of text or one with a missing value, leaves a remark in its
place. That is an error only once a model asks for it.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from samplercheck.draws import Array, variable_of
from samplercheck.errors import InputError, listed
from samplercheck.readers.conventions.names import assemble, clean
from samplercheck.readers.conventions.spellings import match_names
from samplercheck.readers.formats import registry
from samplercheck.readers.formats.data_frames import from_frame, is_frame
from samplercheck.readers.formats.delimited.dialect import NOT_FINITE, is_number
from samplercheck.readers.formats.delimited.table import MISSING
from samplercheck.readers.raw import limits
from samplercheck.readers.raw.values import (
    Labelled,
    MissingValue,
    Other,
    Table,
    Workspace,
    numeric,
    table_of,
)

Data = dict[str, Any]  # as JSON holds it: numbers, nested lists, and remarks

LARGEST_INT = 2**31 - 1  # in Stan
UNUSABLE = "unusable: "  # starts a remark that goes on with the file, the place and the cause


class Gapped(str):
    """The remark on an array with missing values. JAGS can use it, so it keeps them, as NaN."""

    values: Any


def with_gaps(value: Any) -> Any:
    return value.values if isinstance(value, Gapped) else value


def _gapped(remark: str, value: Any) -> str:
    """The plain remark, if anything but gaps is wrong with the value."""
    value = value.values if isinstance(value, Labelled) else value
    cells = np.ma.masked_array(value, dtype=object).filled(np.nan)
    try:
        values = np.where(np.isin(cells.astype(str), ("None", "NA")), np.nan, cells).astype(float)
    except (TypeError, ValueError):
        return remark
    gapped = Gapped(remark)
    gapped.values = values.tolist()
    return gapped


def read_data(location: Path) -> Data:
    path, part = registry.split_part(location)
    value, format_ = registry.load(path, part)
    if isinstance(value, np.ndarray) and part:
        value = {part: value}
    data = as_data(value, str(path))
    if format_.order == "columns":
        return {k: v if isinstance(v, str) else _numbers(np.array(v)) for k, v in data.items()}
    return data


def as_data(value: Any, source: str = "data") -> Data:
    if isinstance(value, str | os.PathLike):
        return read_data(Path(value))
    if (table := _as_table(value)) is not None:
        return _from_table(source, table)
    if not isinstance(value, Mapping):
        raise InputError(
            f'{source}: must hold a table, or values with names, as in {{"N": 2, "y": [1.5, 0.3]}}'
        )
    own = {clean(key): _entry(source, clean(key), item) for key, item in value.items()}
    inner: Data = {}
    for name, found in _within(source, value):
        for key, item in found.items():
            clash = f"{UNUSABLE}{source}: has {key} twice. Name one part, as in {source}:{name}"
            inner[key] = item if inner.get(key, item) == item else clash
    for key in own.keys() & inner.keys() - {"N"}:
        if own[key] != inner[key] and not isinstance(own[key], str):
            own[key] = f"{UNUSABLE}{source}: has {key} twice, alone and inside another object"
    containers = {clean(key) for key, item in value.items() if isinstance(item, Table | Mapping)}
    return own | {k: v for k, v in inner.items() if k not in own or k in containers}


def _as_table(value: Any) -> Table | None:
    if isinstance(value, Labelled) and value.values.ndim == 2 and value.labels[1]:
        return table_of(list(zip(value.labels[1], value.values.T, strict=True)))
    return from_frame(value) if is_frame(value) else value if isinstance(value, Table) else None


def _within(source: str, entries: Mapping[str, Any]) -> Iterator[tuple[str, Data]]:
    """The data inside a workspace's data frames and lists, a workbook's sheets, or a struct."""
    is_wrapper = isinstance(entries, Workspace) or len(entries) == 1
    for name, item in entries.items():
        if isinstance(item, Table) or (isinstance(item, dict) and is_wrapper):
            try:
                yield name, as_data(item, source)
            except InputError:  # a model that needs any of it will say what it lacks
                continue


def _entry(source: str, key: str, value: Any) -> Any:
    if isinstance(value, Other):
        return value.kind
    if isinstance(value, Table | Mapping):
        return "a container"
    try:
        plain = _plain(source, key, value, 0)
        if not isinstance(plain, str):
            numeric(source, key, plain)
    except MissingValue as error:
        return _gapped(f"{UNUSABLE}{error}", value)
    except InputError as error:
        return f"{UNUSABLE}{error}"
    return plain


def _plain(source: str, place: str, value: Any, depth: int) -> Any:
    limits.check_depth(source, depth)
    value = value.values if isinstance(value, Labelled) else value
    if hasattr(value, "__array__"):
        array = np.asanyarray(value)
        if array.dtype.kind in "fiub":
            return (numeric(source, place, array) + 0).tolist()  # booleans become integers
        value = array.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(source, f"{place}[{i}]", v, depth + 1) for i, v in enumerate(value, start=1)]
    if isinstance(value, str) and value.lower() in NOT_FINITE:  # Stan writes these as text
        return float(value)
    if isinstance(value, int | float):
        return int(value) if isinstance(value, bool) else value
    if value is None or str(value).lower() in ("na", "n/a"):
        raise MissingValue(f"{source}: {place} is missing ({value or 'null'})")
    if isinstance(value, str) and not depth and not is_number(value.strip()):
        return value  # a label or a remark
    raise InputError(f"{source}: {place} is {value!r:.40}, not a number")


def _numbers(values: Array) -> Any:
    """Whole numbers as integers: R and MATLAB store a count as a real, and Stan refuses that."""
    whole = np.all(np.abs(values) <= LARGEST_INT) and np.all(values % 1 == 0)
    return (values.astype(int) if whole else values).tolist()


def _from_table(source: str, table: Table) -> Data:
    """Columns of numbers become vectors, and N is the number of rows."""
    if not table.has_header or all(name.isdecimal() or not name for name in table.names):
        raise InputError(f"{source}: no header row was found; the first row must name each column")
    columns, remarks = {}, {}
    for name, values in zip(table.names, table.columns, strict=True):
        flaw = table.flaws.get(name)
        if not flaw and values.dtype != object and np.isnan(values).any():
            row = int(np.isnan(values).argmax()) + 1
            flaw = f"row {row}, column {name!r}: the value is missing (NaN)"
        if name and flaw:
            remark = f"{UNUSABLE}{source}, {flaw}"
            if name in table.missing or name not in table.flaws:
                gaps = table.missing.get(name, False)
                remark = _gapped(remark, np.ma.masked_array(values, gaps))
            remarks[clean(name)] = remark
        elif name and values.dtype == object:
            is_empty = all(cell.lower() in MISSING for cell in values)
            remarks[clean(name)] = "an empty column" if is_empty else "a column of text"
        elif name:
            columns[name] = values
    if not columns and not any(isinstance(remark, Gapped) for remark in remarks.values()):
        _refuse_unusable(remarks.values())
        raise InputError(f"{source}: no column holds numbers")
    data: Data = {"N": len(table.columns[0])}
    data |= {name: _numbers(values) for name, values in assemble(source, columns).items()}
    # An array with one unusable column must not pass for a narrower one.
    wholes = {variable_of(name): remark for name, remark in remarks.items()} | _stems(remarks, data)
    return data | {name: str.__str__(remark) for name, remark in wholes.items()} | remarks


def _stems(remarks: Mapping[str, str], data: Data) -> dict[str, str]:
    stems = {name.rstrip("0123456789."): remark for name, remark in remarks.items() if "." in name}
    return {stem: remark for stem, remark in stems.items() if np.ndim(data.get(stem, 0)) > 1}


def spelled_as(data: Data, known: Iterable[str]) -> Data:
    """Give keys the spelling that the model uses."""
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
            _refuse_unusable([data[key]])
            raise InputError(f"{source}: {key} must hold numbers, but is {data[key]!r:.120}")


def _is_unusable(value: Any) -> bool:
    return isinstance(value, str) and value.startswith(UNUSABLE)


def _refuse_unusable(values: Iterable[Any]) -> None:
    for value in filter(_is_unusable, values):
        raise InputError(value.removeprefix(UNUSABLE))


class _Guarded(dict[str, Any]):
    """Data without their unusable keys. Asking for one of those says what is wrong with it."""

    unusable: Mapping[str, str]

    def __missing__(self, key: str) -> Any:
        _refuse_unusable([self.unusable.get(key)])
        raise KeyError(key)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self or key in self.unusable else default


def as_arrays(data: Mapping[str, Any]) -> Data:
    """Lists as read-only arrays, so that no sampler can change the data under another."""
    unusable = {key: value for key, value in data.items() if _is_unusable(value)}
    result = {key: value for key, value in data.items() if key not in unusable}
    for key, value in result.items():
        if isinstance(value, list | np.ndarray):
            result[key] = np.array(value)
            result[key].flags.writeable = False
    if not (unusable := {**getattr(data, "unusable", {}), **unusable}):
        return result
    guarded = _Guarded(result)
    guarded.unusable = unusable
    return guarded
