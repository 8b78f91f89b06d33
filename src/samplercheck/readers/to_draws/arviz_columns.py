"""The columns of ArviZ's `to_dataframe`, which are tuples such as ('posterior', 'a[0]', 'Boston').

The group, the index and the labels may each be absent. In a file the tuples are text.
"""

import re
from dataclasses import replace

from samplercheck.draws import Axis, element_name, variable_of
from samplercheck.readers.formats.xarray_files import PREDICTIVE_GROUPS
from samplercheck.readers.raw.values import Table

TUPLE = re.compile(r"\((np\.str_\()?['\"].*,.*\)")
PART = re.compile(r"""'([^']*)'|"([^"]*)"|(-?[0-9][-+0-9.e]*|True|False)(?=[,)])""")
GROUP = re.compile(
    r"(warmup_|unconstrained_)?(posterior|prior)(_predictive)?|predictions|log_(likelihood|prior)"
    r"|(warmup_)?sample_stats(_prior)?"
)


def with_plain_names(table: Table, ignored: dict[str, str]) -> Table:
    """The table with names such as `a[1]` in place of the tuples, and with their labels.

    The groups that hold no posterior draws are left out, and added to `ignored`.
    """
    if not any(map(TUPLE.fullmatch, table.names)):
        return table
    names: dict[str, str] = {}
    places: dict[str, list[dict[str, int]]] = {}  # by variable and axis: each label's place
    groups: dict[str, str] = {}
    for column in table.names:
        parts = ["".join(part) for part in PART.findall(column)] if TUPLE.fullmatch(column) else []
        group = parts.pop(0) if len(parts) > 1 and GROUP.fullmatch(parts[0]) else "posterior"
        name, *labels = parts or [column]
        if (group, name) == ("sample_stats", "diverging"):
            names[column] = "divergent__"
        elif group not in ("posterior", *PREDICTIVE_GROUPS):
            ignored[group] = "not posterior draws"
        elif groups.setdefault(variable := variable_of(name), group) != group:
            ignored[f"{group}/{variable}"] = "its name is taken"
        elif labels:
            axes = zip(places.setdefault(variable, [{} for _ in labels]), labels, strict=False)
            index = [axis.setdefault(label, len(axis)) for axis, label in axes]
            names[column] = element_name(variable, index)
        else:
            names[column] = name
    columns = dict(zip(table.names, table.columns, strict=True))
    return replace(
        table,
        names=tuple(names.values()),
        columns=[columns[column] for column in names],
        flaws={names[column]: flaw for column, flaw in table.flaws.items() if column in names},
        missing={names[column]: rows for column, rows in table.missing.items() if column in names},
        labels={
            variable: tuple(Axis(len(axis), labels=tuple(axis)) for axis in axes)
            for variable, axes in places.items()
        },
    )
