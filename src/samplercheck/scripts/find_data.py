"""The models' data, from a script's own variables as they stand at its end."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from samplercheck.advice import setting
from samplercheck.errors import listed
from samplercheck.readers.conventions.spellings import likeness
from samplercheck.readers.model_data import LARGEST_INT, Data, Unusable, as_data
from samplercheck.readers.raw.values import Labelled, Other, Table
from samplercheck.scripts.names import ModelNames
from samplercheck.scripts.records import Outcome, Stretch

Place = tuple[str, ...]  # a variable, and perhaps one of its entries or columns
ROWS = ""  # as an entry: the number of a table's rows
MOST_LISTED = 20


@dataclass(frozen=True)
class ScriptData:
    places: Mapping[str, Place]  # by the model's name
    remarks: Data  # for a name that cannot be had, the error that a model gets if it needs it


def find_data(
    script: str, outcome: Outcome, names: ModelNames, sampler: Stretch, drawn: Collection[str]
) -> ScriptData:
    """Where the script keeps each of the data. `drawn` are the models' names that it has draws of.

    A variable of the same name comes first, then an entry of a list, a dict or a data frame, and
    then either with another spelling. N is a data frame's number of rows, if it is nothing else.
    """
    changes = outcome.changes
    moving = {k for k in changes if any(sampler.is_running_at(look) for look in changes[k])}
    late = {k for k in changes if changes[k][-1] > sampler.first_look}
    everywhere = list(_places(outcome.variables))
    places, remarks = {}, {}
    for name in dict.fromkeys((*names.data, *names.maybe_data)):
        is_sure = name in names.data
        if name in drawn or (not is_sure and name in sampler.moving):
            continue
        excluded = moving if is_sure else late
        options = _options(name, everywhere, {*names.data, *names.shapes} if is_sure else None)
        usable = [place for place in options if place[0] not in excluded]
        if usable[:1] != [(name,)]:  # a summary of the draws may have a column of this name
            usable = [place for place in usable if place[0] not in late] or usable
        if (name,) in options and name in excluded:  # another spelling is then another thing
            usable = [place for place in usable if is_sure and place[-1] == name]
        rivals = [p for p in usable if (len(p), p[-1]) == (len(usable[0]), usable[0][-1])]
        if len({repr(value_at(script, outcome.variables, name, p)) for p in rivals}) > 1:
            cause = f"has a different {name} in each of {listed(place[0] for place in rivals)}"
        elif usable:
            places[name] = usable[0]
            continue
        elif options and is_sure and name not in names.shapes:
            cause = f"changes {options[0][0]} while it samples, so that cannot be the data {name}"
        elif name in names.needed:
            steady = [place[0] for place in everywhere if len(place) == 1 and place[0] not in late]
            has = f", only {listed(steady, MOST_LISTED)}" if steady else ""
            cause = f"has no variable {name} for the model's data{has}"
        else:
            continue
        if is_sure:
            remarks[name] = Unusable(
                f"{script}: {cause}. Give the script and the model the same name for "
                f"it, or give it in a file, with {setting('data')}."
            )
    return ScriptData(places, remarks)


def anything_named(script: str, outcome: Outcome, names: Collection[str]) -> Data:
    """The values that the script holds under these names, whether or not they prove to be data."""
    places = list(_places(outcome.variables))
    found = {name: options[0] for name in names if (options := _options(name, places, names))}
    return {name: value_at(script, outcome.variables, name, at) for name, at in found.items()}


def _places(variables: Mapping[str, Any]) -> Iterator[Place]:
    for name, value in variables.items():
        if isinstance(value, np.ndarray | Labelled | Table):
            yield (name,)
    for name, value in variables.items():
        yield from ((name, entry) for entry in _entries(value))


def _entries(value: Any) -> Mapping[str, Any]:
    if isinstance(value, Labelled) and value.values.ndim == 2 and value.labels[1]:
        return dict(zip(value.labels[1], value.values.T, strict=True))
    if isinstance(value, Table) and value.columns:
        return dict(zip(value.names, value.columns, strict=True)) | {ROWS: len(value.columns[0])}
    entries = value if isinstance(value, dict) else {}
    return {k: v for k, v in entries.items() if not isinstance(v, Other | dict | list)}


def _options(name: str, places: list[Place], others: Collection[str] | None) -> list[Place]:
    """The places that may hold this name, the best first. Other spellings count only if `others`
    is given, and then not those of its names."""
    options = [place for place in places if place[-1] == name]
    options += [place for place in places if (name, place[-1]) == ("N", ROWS)]
    if others is not None:
        options += [p for p in places if likeness(p[-1]) == likeness(name) and p[-1] not in others]
    return options


def value_at(script: str, variables: Mapping[str, Any], name: str, place: Place) -> Any:
    """One of the data, as a case holds it. Whole numbers become integers, and NaN is missing."""
    value = variables.get(place[0])
    value = _entries(value).get(place[1]) if place[1:] else value
    if isinstance(value, Table):
        value = np.column_stack(value.columns)
    array = np.asarray(value.values if isinstance(value, Labelled) else value)
    if array.dtype.kind == "f":
        if np.isnan(array).any():
            array = np.ma.masked_where(np.isnan(array), array)
        elif np.all(np.abs(array) <= LARGEST_INT) and np.all(array % 1 == 0):
            array = array.astype(int)
    return as_data({name: array}, script)[name]
