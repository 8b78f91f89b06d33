"""Draws from a table: naming its columns, finding its chains, and keeping its quantities."""

from dataclasses import replace

import numpy as np

from samplercheck.advice import setting
from samplercheck.draws import Array, Draws, Lengths
from samplercheck.errors import InputError, Undecided, counted, listed
from samplercheck.readers.conventions import index_columns
from samplercheck.readers.conventions.hints import NO_HINTS, Hints
from samplercheck.readers.conventions.names import (
    are_placeholders,
    assemble,
    clean,
    placeholders,
    role,
)
from samplercheck.readers.conventions.weight_columns import is_like_weights
from samplercheck.readers.formats.delimited.table import MISSING
from samplercheck.readers.raw.values import Table
from samplercheck.readers.to_draws.arviz_columns import with_plain_names
from samplercheck.readers.to_draws.long_to_wide import widened
from samplercheck.readers.to_draws.summary_tables import refuse_summary

INDEX_NAMES = {*index_columns.CHAIN, *index_columns.ITERATION, *index_columns.NAMELESS}

Columns = dict[str, Array]
NAMES = setting("names")


def from_table(source: str, table: Table, hints: Hints = NO_HINTS, chains: Lengths = ()) -> Draws:
    """Draws from a table. Index, text and diagnostic columns are left out and noted.

    `chains` gives the chains' lengths if the source knows them. Otherwise the columns show them.
    """
    if not table.columns or not len(table.columns[0]):
        raise InputError(f"{source}: there are no draws")
    refuse_summary(source, table)
    ignored = {f"line {number}": "a title" for number in table.titles}
    ignored |= index_columns.check_empty_rows(source, table.gaps, len(table.columns[0]))
    table, flaws = with_plain_names(table, ignored), dict[str, str]()
    for name, flaw in table.flaws.items():
        if role(name) in INDEX_NAMES:
            raise InputError(f"{source}, {flaw}")
        if name not in table.missing:
            with hints.deferring(name, flaws):
                raise InputError(f"{source}, {flaw}")
    table, assumed = widened(source, table, ignored)
    columns, row_names = _columns_by_name(source, table, hints, ignored)
    # The user's names may cover every column, even the chain's, or only those that hold draws.
    if is_named := bool(are_placeholders(columns) and hints.column_names(len(columns))):
        columns = _renamed(source, columns, hints)
    if not table.has_header and not hints.names:
        assumed += (f"Its columns have no names, and were numbered ({NAMES} gives them).",)

    order, lengths = (
        (slice(None), chains) if chains else _find_chains(source, columns, row_names, ignored)
    )
    for name, missing in table.missing.items():
        with hints.deferring(name, flaws):
            flaw = f"{source}, {table.flaws[name]}"
            index_columns.refuse_missing(flaw, missing[order], lengths, hints.warmup)
    quantities, texts = {}, []
    for name, values in columns.items():
        if values.dtype == object:
            if all(str(cell).lower() in MISSING for cell in values):
                with hints.deferring(name, flaws):
                    raise InputError(f"{source}: every value in the column {name!r} is missing")
                continue
            hints.refuse_wanted(source, {name: f"text, such as {values[0]!r:.40}"})
            texts.append(name)
            ignored[name] = "text"
        elif name.endswith("__") and not is_like_weights(name):
            ignored[name] = index_columns.DIAGNOSTIC
        elif index_columns.counts_evenly(values[order], lengths):
            ignored[name] = "counts the draws"
        else:
            quantities[name] = values[order]
    if not quantities:
        raise InputError(next(iter(flaws.values()), f"{source}: no column holds draws"))
    if hints.names and not is_named:
        quantities = _renamed(source, quantities, hints)
    if not table.has_header and not is_named:  # number only the columns of draws
        places = {name: f"column {at}" for at, name in enumerate(table.names, start=1)}
        ignored = {places.get(name, name): reason for name, reason in ignored.items()}
        names = list(quantities) if hints.names else placeholders(len(quantities))
        quantities = dict(zip(names, quantities.values(), strict=True))
    divergences = int(np.count_nonzero(np.nan_to_num(columns.get("divergent__", ()))))
    draws = Draws(assemble(source, quantities), lengths, source, divergences=divergences)
    labels = {name: axes for name, axes in table.labels.items() if name in draws.variables}
    draws = replace(draws, texts=tuple(texts), ignored=ignored, assumed=assumed, labels=labels)
    return draws.without_flawed(flaws)


def _columns_by_name(
    source: str, table: Table, hints: Hints, ignored: dict[str, str]
) -> tuple[Columns, Array | None]:
    """The columns by name, and the row names if they are numbers. Adds those to `ignored`."""
    names = [clean(name) for name in table.names]
    if numbered := [at for at, name in enumerate(names) if name.isdecimal()]:
        for at, name in zip(numbered, placeholders(len(numbered)), strict=True):
            names[at] = name
    columns: Columns = {}
    row_names = None
    for at, (name, values) in enumerate(zip(names, table.columns, strict=True), start=1):
        if role(name) in index_columns.NAMELESS and (
            values.dtype == object or index_columns.is_whole(values)
        ):
            row_names = None if values.dtype == object else values
            ignored[name or f"column {at}"] = "row names"
        elif not name:
            raise InputError(f"{source}: column {at} has no name")
        elif name in columns:
            raise InputError(f"{source}: the column {name!r} occurs twice")
        else:
            columns[name] = values
    if not columns:
        raise InputError(f"{source}: there are no draws")
    return columns, row_names


def _renamed(source: str, columns: Columns, hints: Hints) -> Columns:
    """Give the user's `names` to columns that have only placeholders."""
    if not are_placeholders(columns):
        raise InputError(
            f"{source}: {NAMES} is for columns that have none, but these are {listed(columns)}. "
            f"See {setting('rename')}."
        )
    names = hints.column_names(len(columns))
    if len(set(names)) != len(columns):
        raise Undecided(  # the other side may show that a name is a vector's
            f"{source}: has {counted(len(columns), 'column')} of draws, but {NAMES} gives "
            f"{counted(len(set(hints.names)), 'different name')}"
        )
    return dict(zip(names, columns.values(), strict=True))


def _find_chains(
    source: str, columns: Columns, row_names: Array | None, ignored: dict[str, str]
) -> tuple[Array | slice, Lengths]:
    """The order that sorts the rows by chain and iteration, and each chain's length.

    The chain, iteration and row-name columns are removed from `columns` and added to `ignored`.
    """
    rows = len(next(iter(columns.values())))
    iteration_names = [
        name for wanted in index_columns.ITERATION for name in columns if role(name) == wanted
    ]
    chain = None
    for name in [name for name in columns if role(name) in (*index_columns.CHAIN, "walker")]:
        if not index_columns.is_chain_column(columns[name], [columns[n] for n in iteration_names]):
            continue
        if role(name) == "walker":
            raise InputError(f"{source}, column {name!r}: {index_columns.WALKERS}")
        _, first, codes = np.unique(columns[name], return_index=True, return_inverse=True)
        chain = first[codes] if columns.pop(name).dtype == object else codes
        ignored[name] = "labels the chains"
    counters = {
        n: columns.pop(n)
        for n in iteration_names
        if index_columns.is_iteration_column(columns[n], chain)
    }
    ignored |= dict.fromkeys(counters, "counts the draws")
    for name in [name for name in columns if role(name) in index_columns.ROW_NAMES]:
        if columns[name].dtype == object:
            del columns[name]
        elif index_columns.is_iteration_column(columns[name], chain):
            row_names = columns.pop(name)
        else:
            continue
        ignored[name] = "row names"

    if chain is None:
        chain = _chains_from_restarts([*counters.values()], [*columns.values()], row_names, rows)
    name, iteration = next(iter(counters.items()), ("", np.arange(rows)))
    order = np.lexsort((iteration, chain))
    repeats = np.flatnonzero((np.diff(chain[order]) == 0) & (np.diff(iteration[order]) == 0))
    if len(repeats):
        row = order[repeats[0] + 1]
        raise InputError(
            f"{source}, row {row + 1}: {name} {iteration[row]:.0f} occurs twice in one chain"
        )
    lengths = tuple(np.unique(chain, return_counts=True)[1].tolist())
    return (slice(None) if np.all(np.diff(order) == 1) else order), lengths


def _chains_from_restarts(
    counters: list[Array], others: list[Array], row_names: Array | None, rows: int
) -> Array:
    """Each row's chain, in a table with no chain column: one starts where a counter restarts."""
    opening = (min(rows, 2 * index_columns.SHORTEST_COUNTER),)
    unnamed = [values for values in others if index_columns.counts_evenly(values, opening)]
    counter = next(iter(counters + unnamed), row_names)
    restarts = np.zeros(rows, bool)
    if counter is not None and index_columns.rises(counter):
        restarts[1:] = counter[1:] == counter[0]
    return np.cumsum(restarts)
