"""Reading a model's data from a file, a dict or a data frame.

An entry that cannot be used, such as a column of text or one with a missing value, is replaced by a
string that says why, called a remark here. It becomes an error only if a model asks for that entry.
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

LARGEST_INT = 2**31 - 1  # Stan's integers have 32 bits


class Unusable(str):
    """A remark that is a complete error message, with its file and place."""


class Gapped(Unusable):
    """A remark on an array with missing values. It keeps the array, with NaN, for JAGS to use."""

    values: Any


def with_gaps(value: Any) -> Any:
    """For an entry with missing values, its nested lists with NaN; any other entry unchanged."""
    return value.values if isinstance(value, Gapped) else value


def _with_values(remark: Unusable, value: Any) -> Unusable:
    """The remark with the array attached, unless some value is neither a number nor missing."""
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
    """The data in a file, by name. FILE:NAME selects one object or sheet in the file."""
    path, part = registry.split_part(location)
    value, format_ = registry.load(path, part)
    if isinstance(value, np.ndarray) and part:
        value = {part: value}
    data = as_data(value, str(path))
    if format_.order == "columns":  # R and MATLAB store counts as reals
        return {k: v if isinstance(v, str) else _as_lists(np.array(v)) for k, v in data.items()}
    return data


def as_data(value: Any, source: str = "data") -> Data:
    """The data in a path, a table or a mapping, by name. `source` names them in messages.

    The entries of tables and lists within a mapping are lifted to the top level. A name that then
    has two different values is unusable.
    """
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
    for name, found in _nested_data(source, value):
        for key, item in found.items():
            clash = Unusable(f"{source}: has {key} twice. Name one part, as in {source}:{name}")
            inner[key] = item if inner.get(key, item) == item else clash
    for key in own.keys() & inner.keys() - {"N"}:
        if own[key] != inner[key] and not isinstance(own[key], str):
            own[key] = Unusable(f"{source}: has {key} twice, alone and inside another object")
    containers = {clean(key) for key, item in value.items() if isinstance(item, Table | Mapping)}
    return own | {k: v for k, v in inner.items() if k not in own or k in containers}


def read_initial_values(given: Any) -> list[Data]:
    """One set of named values, or a list of sets, as a list. `given` holds them, or is a path."""
    source = str(given) if isinstance(given, Path) else "inits"
    value = registry.load(*registry.split_part(given))[0] if isinstance(given, Path) else given
    if isinstance(value, Mapping) and len(value) == 1:  # such as R's `inits <- list(...)`
        (inner,) = value.values()
        is_sets = isinstance(inner, list) and any(isinstance(item, Mapping) for item in inner)
        value = inner if is_sets or isinstance(inner, Mapping) else value
    sets = value if isinstance(value, list) else [value]
    if not sets or not all(isinstance(one, Mapping) for one in sets):
        raise InputError(
            f'{source}: must hold values with names, as in {{"mu": 0, "z": [1, 1]}}, or a list '
            "with one such set for each chain"
        )
    return [as_data(one, source) for one in sets]


def _as_table(value: Any) -> Table | None:
    if isinstance(value, Labelled) and value.values.ndim == 2 and value.labels[1]:
        return table_of(list(zip(value.labels[1], value.values.T, strict=True)))
    return from_frame(value) if is_frame(value) else value if isinstance(value, Table) else None


def _nested_data(source: str, entries: Mapping[str, Any]) -> Iterator[tuple[str, Data]]:
    """The name and data of each table in `entries`, and of each dict in a workspace or alone."""
    is_wrapper = isinstance(entries, Workspace) or len(entries) == 1
    for name, item in entries.items():
        if isinstance(item, Table) or (isinstance(item, dict) and is_wrapper):
            try:
                yield name, as_data(item, source)
            except InputError:  # it is reported as absent if a model needs any of it
                continue


def _entry(source: str, key: str, value: Any) -> Any:
    """One entry of the data: a number, nested lists of numbers, or a remark."""
    if isinstance(value, Other):
        return value.kind
    if isinstance(value, Table | Mapping):
        return "a container"
    try:
        plain = _plain_numbers(source, key, value, 0)
        if not isinstance(plain, str):
            numeric(source, key, plain)
    except MissingValue as error:
        return _with_values(Unusable(error), value)
    except InputError as error:
        return Unusable(error)
    return plain


def _plain_numbers(source: str, place: str, value: Any, depth: int) -> Any:
    """A number or nested lists of numbers; or text, at the top level only. `place` names it."""
    limits.check_depth(source, depth)
    value = value.values if isinstance(value, Labelled) else value
    if hasattr(value, "__array__"):
        array = np.asanyarray(value)
        if array.dtype.kind in "fiub":
            return (numeric(source, place, array) + 0).tolist()  # booleans become integers
        value = array.tolist()
    if isinstance(value, list | tuple | range):
        return [
            _plain_numbers(source, f"{place}[{i}]", v, depth + 1)
            for i, v in enumerate(value, start=1)
        ]
    if isinstance(value, str) and value.lower() in NOT_FINITE:  # Stan writes these as text
        return float(value)
    if isinstance(value, int | float):
        return int(value) if isinstance(value, bool) else value
    if value is None or str(value).lower() in ("na", "n/a"):
        raise MissingValue(f"{source}: {place} is missing ({value or 'null'})")
    if isinstance(value, str) and not depth and not is_number(value.strip()):
        return value  # a label, or a remark from an earlier reading
    raise InputError(f"{source}: {place} is {value!r:.40}, not a number")


def _as_lists(values: Array) -> Any:
    """Nested lists, of integers if all are whole: Stan refuses a real, such as 3.0, for an int."""
    whole = np.all(np.abs(values) <= LARGEST_INT) and np.all(values % 1 == 0)
    return (values.astype(int) if whole else values).tolist()


def _from_table(source: str, table: Table) -> Data:
    """Columns of numbers become vectors, and N is the number of rows."""
    if not table.has_header or all(name.isdecimal() or not name for name in table.names):
        raise InputError(f"{source}: no header row was found; the first row must name each column")
    columns = {}
    remarks: dict[str, str] = {}
    for name, values in zip(table.names, table.columns, strict=True):
        flaw = table.flaws.get(name)
        if not flaw and values.dtype != object and np.isnan(values).any():
            row = int(np.isnan(values).argmax()) + 1
            flaw = f"row {row}, column {name!r}: the value is missing (NaN)"
        if name and flaw:
            remark = Unusable(f"{source}, {flaw}")
            if name in table.missing or name not in table.flaws:
                gaps = table.missing.get(name, False)
                remark = _with_values(remark, np.ma.masked_array(values, gaps))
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
    data |= {name: _as_lists(values) for name, values in assemble(source, columns).items()}
    # An array with one unusable column must not be mistaken for a narrower array. Its
    # remark is never a `Gapped`, since the values attached to that are those of one column.
    arrays = {variable_of(name): remark for name, remark in remarks.items()} | _remarks_by_array(
        remarks, data
    )
    arrays |= {name: Unusable(text) for name, text in arrays.items() if isinstance(text, Gapped)}
    return data | arrays | remarks


def _remarks_by_array(remarks: Mapping[str, str], data: Data) -> dict[str, str]:
    """The remarks on columns such as `X.3`, keyed by the array `X` that they belong to."""
    stems = {name.rstrip("0123456789."): remark for name, remark in remarks.items() if "." in name}
    return {stem: remark for stem, remark in stems.items() if np.ndim(data.get(stem, 0)) > 1}


def spelled_as(data: Data, known: Iterable[str]) -> Data:
    """The data, with each key respelled as the name in `known` that it clearly matches, if any."""
    names = match_names(data, known)
    return {names.get(key, key): value for key, value in data.items()}


def replacing_keys(new: Data, old: Data) -> dict[str, str]:
    """For each key of `new` that replaces an entry of `old`, the key of that entry.

    B and b are often different quantities. So where two keys differ in case, an array replaces only
    one with as many axes. A number replaces another only if both are the size of an array that is
    replaced, as n and N may be, or if nothing else would be replaced.
    """
    same = {key: key for key in new if key in old}
    similar = match_names(new.keys() - same.keys(), old.keys() - same.keys())
    shapes = {
        key: (np.shape(with_gaps(new[key])), np.shape(with_gaps(old[name])))
        for key, name in (same | similar).items()
    }
    alike = {
        key: name
        for key, name in similar.items()
        if len(shapes[key][0]) == len(shapes[key][1]) or isinstance(new[key], str)
    }
    sizes = [pair for key in same | alike for pair in zip(*shapes[key], strict=False)]
    clear = same | {
        key: name
        for key, name in alike.items()
        if any(shapes[key])
        or (new[key], old[name]) in sizes
        or key.replace(".", "_") == name.replace(".", "_")
    }
    # A table's N is its number of rows, which the user did not write.
    return clear if clear.keys() - {"N"} else clear | {k: alike[k] for k in alike if k != "N"}


def replaced(data: Data, path: Path) -> tuple[Data, tuple[str, ...]]:
    """The data, with the file's entries added or in place of those of the same name; and a sentence
    on each name that the two spell differently."""
    given = read_data(path)
    keys = replacing_keys(given, data)
    if data and not keys.keys() - {"N"}:
        raise InputError(
            f"{path}: has {listed(given)}, and would replace none of the case's data: "
            f"{listed(data, 12)}"
        )
    new = {keys.get(key, key): value for key, value in given.items()}
    notes = tuple(
        f"The {key} of {path} was {'' if key in keys else 'not '}taken for the case's {name}."
        for key, name in match_names(given, data).items()
        if key != name
    )
    require_numbers(new, [key for key, value in data.items() if not isinstance(value, str)], path)
    return data | new, notes


def require_numbers(data: Data, keys: Iterable[str], source: object) -> None:
    """Raise InputError if any of `keys` holds text or a remark. Absent keys are not checked."""
    for key in keys:
        if isinstance(data.get(key), str):
            _refuse_unusable([data[key]])
            raise InputError(f"{source}: {key} must hold numbers, but is {data[key]!r:.120}")


def _refuse_unusable(values: Iterable[Any]) -> None:
    for value in values:
        if isinstance(value, Unusable):
            raise InputError(str(value))


class _UsableData(dict[str, Any]):
    """Data without the unusable entries. Asking for one raises an InputError that says why."""

    unusable: Mapping[str, str]

    def __missing__(self, key: str) -> Any:
        _refuse_unusable([self.unusable.get(key)])
        raise KeyError(key)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self or key in self.unusable else default


def as_arrays(data: Mapping[str, Any]) -> Data:
    """The data with lists as arrays, for users' code. Asking for an unusable entry raises.

    The arrays are read-only, so that no sampler can change the data that another sees.
    """
    unusable = {key: value for key, value in data.items() if isinstance(value, Unusable)}
    result = {key: value for key, value in data.items() if key not in unusable}
    for key, value in result.items():
        if isinstance(value, list | np.ndarray):
            result[key] = np.array(value)
            result[key].flags.writeable = False
    if not (unusable := {**getattr(data, "unusable", {}), **unusable}):
        return result
    usable = _UsableData(result)
    usable.unusable = unusable
    return usable
