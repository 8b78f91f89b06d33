"""Draws from named columns, wide or long: telling quantities from bookkeeping, and chains apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from samplercheck.draws import Array, Draws
from samplercheck.errors import InputError
from samplercheck.readers.names import assemble, clean
from samplercheck.readers.table import MISSING

CHAIN = {"chain", "chains", "chain_id", "chainid"}
ITERATION = ("iteration", "iter", "iterations", "draw")  # the first that is present gives the order
ROW_NAMES = {"", "unnamed: 0", "index", "row", "rownames", "row.names"}
LONG_NAME = {"parameter", "variable", "name", "param", "term", "key", "quantity", "var"}
SHORTEST_COUNTER = 10  # a column that counts evenly over this many rows is not a random quantity

Columns = dict[str, Array]


def from_columns(source: str, names: Sequence[str], arrays: Sequence[Array]) -> Draws:
    columns: Columns = {}
    row_names = None
    for at, (name, values) in enumerate(zip(map(clean, names), arrays, strict=True)):
        if _role(name) in ROW_NAMES and (values.dtype == object or _is_whole(values)):
            row_names = values if _is_whole(values) else None
        elif not name:
            raise InputError(f"{source}: column {at + 1} has no name")
        elif name in columns:
            raise InputError(f"{source}: the column {name!r} occurs twice")
        else:
            columns[name] = values
    if not columns or not len(arrays[0]):
        raise InputError(f"{source}: there are no draws")
    _refuse_dependent_draws(source, columns)

    roles = {_role(name): name for name in reversed(columns)}
    label = next(
        (roles[r] for r in roles if r in LONG_NAME and columns[roles[r]].dtype == object), None
    )
    if label and "value" in roles:
        return _from_long(source, columns, label, roles["value"])

    divergent = columns.get("divergent__")
    order, lengths = _chains(source, columns, row_names)
    quantities, texts = {}, []
    for name, values in columns.items():
        if values.dtype == object:
            if all(str(cell).lower() in MISSING for cell in values):
                raise InputError(f"{source}: every value in the column {name!r} is missing")
            texts.append(name)
        elif not name.endswith("__") and not _is_counter(values[order], lengths):
            quantities[name] = values[order]
    if not quantities:
        raise InputError(f"{source}: no column holds draws")
    divergences = 0 if divergent is None else int(np.count_nonzero(divergent))
    variables = assemble(source, quantities)
    return Draws(variables, lengths, source, divergences=divergences, texts=tuple(texts))


def _role(name: str) -> str:
    return name.lower().strip("._")


def _is_whole(values: Array) -> bool:
    return values.dtype != object and bool(np.all(values[:50] % 1 == 0) and np.all(values % 1 == 0))


def _is_counter(values: Array, lengths: tuple[int, ...]) -> bool:
    if lengths[0] < SHORTEST_COUNTER or not _is_whole(values[:SHORTEST_COUNTER]):
        return False
    steps = np.diff(values[: lengths[0]])
    return bool(steps[0] > 0 and np.all(steps == steps[0]))


def _refuse_dependent_draws(source: str, columns: Columns) -> None:
    for name in columns:
        if _role(name) == "walker":
            raise InputError(
                f"{source}: the column {name!r} shows an ensemble, whose walkers are not "
                "independent chains. Keep one walker from each of several independent runs."
            )
        if name == ".log_weight":
            raise InputError(f"{source}: the column {name!r} shows weighted draws; resample first")


def _chains(
    source: str, columns: Columns, row_names: Array | None
) -> tuple[Array | slice, tuple[int, ...]]:
    """Remove the bookkeeping columns, and return the order of the rows and each chain's length."""
    rows = len(next(iter(columns.values())))
    chain = None
    for name in [name for name in columns if _role(name) in CHAIN]:
        _, first, codes = np.unique(columns[name], return_index=True, return_inverse=True)
        textual = columns.pop(name).dtype == object
        chain = first[codes] if textual else codes
    counters = [
        (name, columns.pop(name))
        for role in ITERATION
        for name in list(columns)
        if _role(name) == role and _is_whole(columns[name])
    ]
    if chain is None:
        # Chains stacked without a label show where a counter starts again.
        unnamed = [
            v
            for v in columns.values()
            if v.dtype != object and _is_counter(v, (min(rows, 2 * SHORTEST_COUNTER),))
        ]
        counter = next(iter([values for _, values in counters] + unnamed), row_names)
        restarts = np.zeros(rows, bool)
        if counter is not None and rows > 1 and counter[1] > counter[0]:
            restarts[1:] = counter[1:] == counter[0]
        chain = np.cumsum(restarts)
    iteration = counters[0][1] if counters else np.arange(rows)
    order = np.lexsort((iteration, chain))
    repeats = np.flatnonzero((np.diff(chain[order]) == 0) & (np.diff(iteration[order]) == 0))
    if len(repeats):
        row = order[repeats[0] + 1]
        raise InputError(
            f"{source}, row {row + 1}: {counters[0][0]} {iteration[row]:.0f} "
            "occurs twice in one chain"
        )
    lengths = tuple(np.unique(chain, return_counts=True)[1].tolist())
    return (slice(None) if np.all(np.diff(order) == 1) else order), lengths


def _from_long(source: str, columns: Columns, label: str, value: str) -> Draws:
    """One row for each draw of each quantity."""
    import pandas

    keys = [name for name in columns if _role(name) in CHAIN or _role(name) in ITERATION]
    frame = pandas.DataFrame({name: columns[name] for name in [*keys, label, value]})
    frame[label] = frame[label].map({name: clean(name) for name in frame[label].unique()})
    if columns[value].dtype == object:
        raise InputError(
            f"{source}: the column {value!r} holds text, such as {columns[value][0]!r}"
        )
    order = list(keys)
    if not any(_role(name) in ITERATION for name in keys):
        order.append(".iteration")
        frame[".iteration"] = frame.groupby([*keys, label]).cumcount()
    if len(twice := np.flatnonzero(frame.duplicated([*order, label]))):
        raise InputError(
            f"{source}, row {twice[0] + 1}: a second value of {columns[label][twice[0]]!r} "
            "for the same chain and iteration"
        )
    sizes = frame.groupby(label, sort=False).size()
    wide = frame.pivot(index=order, columns=label, values=value)[sizes.index].reset_index()
    if sizes.min() < len(wide):
        raise InputError(
            f"{source}: {sizes.idxmin()!r} has {sizes.min():,} draws where there should be "
            f"{len(wide):,}; rows are missing, or the file is cut short"
        )
    return from_frame(source, wide)


def from_frame(source: str, frame: Any) -> Draws:
    """From a pandas DataFrame, whose index may hold the chain and the draw."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    arrays = []
    for name, column in frame.items():
        if column.dtype.kind != "f" and column.isna().any():
            row = int(np.flatnonzero(column.isna())[0]) + 1
            raise InputError(f"{source}, row {row}, column {name!r}: the value is missing")
        try:
            arrays.append(column.to_numpy(float))
        except (TypeError, ValueError):
            arrays.append(column.astype(str).to_numpy(object))
    return from_columns(source, [str(name) for name in frame.columns], arrays)
