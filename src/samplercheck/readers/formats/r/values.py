"""R's vectors and their attributes as plain values, from a dump or from a binary file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.readers.raw.values import Labelled, Other, Table, table_of

Attributes = Mapping[str, Any]


def vector(values: Array, attributes: Attributes) -> Any:
    """An R vector as an array, or as a `Labelled` one if it has dimnames or a class of draws.

    A factor becomes text. R has no scalars, so a vector of length 1 is taken as one.
    """
    if "factor" in _strings(attributes.get("class")):
        levels = np.array(["NA", *_strings(attributes.get("levels"))], object)
        return levels[np.ma.filled(values, 0).astype(int)]
    if "dim" not in attributes:
        return values.reshape(()) if values.size == 1 else values
    values = values.reshape(np.ravel(attributes["dim"]).astype(int), order="F")
    if values.dtype == object:
        return values
    classes, dimnames = _strings(attributes.get("class")), attributes.get("dimnames")
    if "mcarray" in classes:
        return _from_rjags(values)
    if dimnames is None or values.ndim == 1:
        return values
    axes = tuple(dimnames) if isinstance(dimnames, dict) else ("",) * values.ndim
    labels = tuple(map(_strings, dimnames.values() if isinstance(dimnames, dict) else dimnames))
    if [len(names) or size for names, size in zip(labels, values.shape, strict=True)] != [
        *values.shape
    ]:
        raise ValueError("an array's dimnames do not fit it")
    if "draws_matrix" in classes:  # from the posterior package, with chains end to end
        values = values.reshape(_chains(attributes), -1, len(labels[1]))
        return Labelled(values, ("chain", "draw", "variable"), ((), (), labels[1]))
    return Labelled(values, axes, labels)


def _from_rjags(values: Array) -> Labelled:
    """Label an rjags `mcarray`: (..., iteration, chain), where a scalar has an axis of length 1."""
    values = values[0] if values.shape[:-2] == (1,) else values
    axes = (*[""] * (values.ndim - 2), "iteration", "chain")
    return Labelled(values, axes, ((),) * values.ndim)


def container(items: list[Any], attributes: Attributes) -> Any:
    """A data frame as a table, a list with names as a dict, and any other list as a list."""
    names = _strings(attributes.get("names"))
    if "data.frame" in _strings(attributes.get("class")):
        return _frame(names, items, attributes.get("row.names"))
    if "rvar" in _strings(attributes.get("class")):  # from posterior too, with chains end to end
        values = np.asanyarray(getattr(attributes["draws"], "values", attributes["draws"]))
        own = () if values.shape[1:] == (1,) else values.shape[1:]
        values = values.reshape(_chains(attributes), len(values) // _chains(attributes), *own)
        if own and isinstance(draws := attributes["draws"], Labelled):
            return Labelled(values, ("chain", "draw", *draws.axes[1:]), ((), (), *draws.labels[1:]))
        return Labelled(values, ("chain", "draw", *[""] * len(own)), ((),) * values.ndim)
    if not any(names) or "mcmc.list" in _strings(attributes.get("class")):
        return items
    found: dict[str, Any] = {}
    for at, (name, item) in enumerate(zip(names, items, strict=True), start=1):
        found[name if name and name not in found else f"{name}[[{at}]]"] = item
    return found


def _frame(names: tuple[str, ...], items: list[Any], rows: Any) -> Table | Other:
    columns = [item.values if isinstance(item, Labelled) else item for item in items]
    labels = {
        name: item.axes_other_than([0])
        for name, item in zip(names, items, strict=True)
        if isinstance(item, Labelled)
    }
    columns = [np.full(len(c), "a list", object) if isinstance(c, list) else c for c in columns]
    if not all(isinstance(column, np.ndarray) for column in columns):
        return Other("a data frame with lists in it")
    if len({len(np.atleast_1d(column)) for column in columns}) > 1:
        raise ValueError("a data frame's columns differ in length")
    table = table_of(list(zip(names, map(np.atleast_1d, columns), strict=True)))
    is_text = isinstance(rows, np.ndarray) and rows.dtype == object
    return replace(table, labels=labels, row_names=_strings(rows) if is_text else ())


def _chains(attributes: Attributes) -> int:
    return int(np.ravel(attributes.get("nchains", 1))[0])


def _strings(value: Any) -> tuple[str, ...]:
    return () if value is None else tuple(map(str, np.ravel(value).tolist()))
