"""Reshaping tables that are long, transposed, or have chains side by side, to one row a draw."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from samplercheck.draws import Array
from samplercheck.errors import InputError, listed
from samplercheck.readers.conventions.index_columns import CHAIN, ITERATION, NAMELESS
from samplercheck.readers.conventions.names import are_placeholders, clean, placeholders, role
from samplercheck.readers.raw.values import Table, table_of
from samplercheck.readers.to_draws.indexed_rows import by_index, element_names, index_columns_of

LONG_NAME = {"parameter", "variable", "name", "param", "term", "key", "quantity", "var"}
# A table is taken as transposed if it has this many nameless columns, and this many for each row.
# With smaller values, a short run of a model with many parameters would be transposed by mistake.
FEWEST_DRAWS_ACROSS = 100
FEWEST_COLUMNS_PER_ROW = 10
PREFIXED = re.compile(r"(?:[Cc]hain[:.]?|X)?([0-9]+)\.([^\W\d].*)")


def widened(source: str, table: Table, ignored: dict[str, str]) -> tuple[Table, tuple[str, ...]]:
    """The table with one row for each draw, and the assumptions made. May add to `ignored`."""
    if long := _long_columns(table):
        return _from_long(source, table, *long, ignored), ()
    if indices := index_columns_of(table):
        _refuse_flaws(source, table)
        return by_index(source, table, indices), (
            f"Its rows were taken as elements, by {listed(indices)}.",
        )
    if _is_transposed(table):
        _refuse_flaws(source, table)
        sentence = "Each of its rows was taken as a quantity, and each column as a draw."
        return _transposed(table), (sentence,)
    if chains := _side_by_side(table):
        _refuse_flaws(source, table)
        return _stacked(chains), ("Its columns' prefixes were taken as chains.",)
    return table, ()


def _refuse_flaws(source: str, table: Table, allowed: Collection[str] = ()) -> None:
    """Raise InputError for a bad cell, since its place in the file is lost by reshaping."""
    for name, flaw in table.flaws.items():
        if name not in allowed:
            raise InputError(f"{source}, {flaw}")


def _side_by_side(table: Table) -> list[dict[str, Array]]:
    """Each chain's columns, if they are named as R names them: chain1.mu, 1.mu or X1.mu."""
    chains: dict[str, dict[str, Array]] = {}
    for name, column in zip(table.names, table.columns, strict=True):
        if match := PREFIXED.fullmatch(name):
            chains.setdefault(match[1], {})[match[2]] = column
        elif role(name) not in NAMELESS:
            return []
    is_alike = len({frozenset(chain) for chain in chains.values()}) == 1
    return list(chains.values()) if is_alike and len(chains) > 1 else []


def _stacked(chains: list[dict[str, Array]]) -> Table:
    columns = {name: np.concatenate([chain[name] for chain in chains]) for name in chains[0]}
    labels = np.repeat(np.arange(len(chains)), len(next(iter(chains[0].values()))))
    return table_of([(".chain", labels), *columns.items()])


def _long_columns(table: Table) -> tuple[str, str] | None:
    """The names of the columns that hold the quantity and its value, if the table is long."""
    pairs = zip(table.names, table.columns, strict=True)
    labels = [name for name, column in pairs if role(name) in LONG_NAME and column.dtype == object]
    values = [name for name in table.names if role(name) == "value" or name == "Freq"]
    return (labels[0], values[0]) if labels and values else None


def _is_transposed(table: Table) -> bool:
    """Whether the table seems to have a row for each quantity and a column for each draw."""
    rows, width = len(table.columns[0]), len(table.columns)
    return (
        width >= max(FEWEST_DRAWS_ACROSS, FEWEST_COLUMNS_PER_ROW * rows)
        and are_placeholders(table.names[1:])
        and all(column.dtype != object for column in table.columns[1:])
    )


def _transposed(table: Table) -> Table:
    first = table.columns[0]
    is_labelled = first.dtype == object
    starts_with_draws = not is_labelled and are_placeholders(table.names[:1])
    rows = list(np.column_stack(table.columns[0 if starts_with_draws else 1 :]))
    names = first.tolist() if is_labelled else placeholders(len(rows))
    return Table(tuple(names), rows, has_header=is_labelled)


def _from_long(source: str, table: Table, label: str, value: str, ignored: dict[str, str]) -> Table:
    """Pivot a table that has one row for each draw of each quantity."""
    import pandas

    columns = dict(zip(table.names, table.columns, strict=True))
    _refuse_flaws(source, table, allowed=table.missing.keys() - {value})
    if columns[value].dtype == object:
        raise InputError(
            f"{source}: the column {value!r} holds text, such as {columns[value][0]!r}"
        )
    keys = [name for name in columns if role(name) in (*CHAIN, *ITERATION)]
    frame = pandas.DataFrame(columns)
    for name, rows in table.missing.items():
        frame.loc[rows, name] = np.nan
    frame[label] = frame[label].map({name: clean(name) for name in frame[label].unique()})
    others = [name for name in columns if name not in (*keys, label, value)]
    frame[label], indices, labels = element_names(frame, keys, label, others)
    others = [name for name in others if name not in indices]
    _refuse_flaws(source, table, allowed=indices)
    if not any(role(name) in ITERATION for name in keys):
        frame[".iteration"] = frame.groupby([*keys, label]).cumcount()
        keys.append(".iteration")
    if len(twice := np.flatnonzero(frame.duplicated([*keys, label]))):
        raise InputError(
            f"{source}, row {twice[0] + 1}: a second value of {columns[label][twice[0]]!r} "
            "for the same chain and iteration"
        )
    sizes = frame.groupby(label, sort=False).size()
    wide = frame.pivot(index=keys, columns=label, values=value)[sizes.index]
    if sizes.min() < len(wide):
        raise InputError(
            f"{source}: {sizes.idxmin()!r} has {sizes.min():,} draws where there should be "
            f"{len(wide):,}; rows are missing, or the file is cut short"
        )
    for name in others:  # one that has a single value for each draw, such as a weight, is kept
        by_draw = frame.groupby(keys)[name]
        if name not in wide and by_draw.nunique(dropna=False).max() == 1:
            wide[name] = by_draw.first()
        else:
            ignored[name or "a column with no name"] = (
                "in a long table, neither a key nor the value"
            )
    table = table_of([(name, column.to_numpy()) for name, column in wide.reset_index().items()])
    return replace(table, labels=labels)
