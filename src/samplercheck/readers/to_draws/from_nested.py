"""Finding the draws in lists and dicts: chains, single draws, variables, or a whole workspace."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from operator import length_hint
from typing import Any

import numpy as np

from samplercheck.draws import Draws
from samplercheck.errors import InputError, listed
from samplercheck.readers.conventions import axes
from samplercheck.readers.conventions.hints import Hints
from samplercheck.readers.conventions.index_columns import CHAIN, ITERATION, NAMELESS
from samplercheck.readers.conventions.names import role
from samplercheck.readers.formats.xarray_files import from_dict_if_xarray
from samplercheck.readers.matching import labels
from samplercheck.readers.raw import limits
from samplercheck.readers.raw.values import Labelled, Other, Table, numeric
from samplercheck.readers.to_draws import from_arrays
from samplercheck.readers.to_draws.from_table import from_table
from samplercheck.readers.to_draws.to_plain_values import plain
from samplercheck.readers.to_draws.workspaces import LOOSE, is_holder, names_in, pick

CHAIN_NAME = re.compile(r"(chain|run|samples?|draws|fit|mcmc|out|res|)[ _.:]*\d+", re.IGNORECASE)


def from_object(source: str, value: Any, hints: Hints, depth: int = 0) -> Draws:
    """Draws from any plain value: a table, an array, or lists and dicts of them."""
    limits.check_depth(source, depth)
    is_few = isinstance(value, list | tuple) and 0 < len(value) <= axes.MANY_CHAINS
    is_chains = is_few and getattr(value[0], "ndim", 0) > 1
    value = list(value) if is_chains else plain(value)
    if isinstance(value, Draws):
        return value
    if isinstance(value, Table):
        return from_table(source, value, hints)
    if isinstance(value, Labelled):
        return from_arrays.from_labelled(source, value, hints)
    if isinstance(value, np.ndarray):
        return from_arrays.from_array(source, value, hints)
    if isinstance(value, dict):
        return from_dict_if_xarray(source, value) or _from_dict(source, value, hints, depth)
    if isinstance(value, list) and value:
        return _from_list(source, [plain(item) for item in value], hints, depth)
    raise InputError(f"{source}: there are no draws")


def _from_list(source: str, items: list[Any], hints: Hints, depth: int) -> Draws:
    """Draws from a list that has one item for each chain, or one dict for each draw."""
    if all(isinstance(item, dict) for item in items) and _are_single_draws(items, hints):
        return _from_single_draws(source, items, hints)
    within = replace(hints, one_chain=True)
    parts = [
        from_object(f"{source}, chain {number}", item, within, depth + 1)
        for number, item in enumerate(items, start=1)
    ]
    return labels.joined(parts, source)


def _are_single_draws(items: Sequence[dict[Any, Any]], hints: Hints) -> bool:
    """Whether a list has a dict for each draw, as opposed to one for each chain."""
    first = {str(name): plain(value) for name, value in items[0].items()}
    first = {name: v.values if isinstance(v, Labelled) else v for name, v in first.items()}
    shapes = {name: v.shape for name, v in first.items() if isinstance(v, np.ndarray)}
    if not shapes or len(items) < 2:
        return False
    for name, shape in shapes.items():
        if (wanted := hints.shape_of(name)) is not None:
            return math.prod(shape) == math.prod(wanted)
    longest = max(max(shape, default=0) for shape in shapes.values())
    is_uneven = len({shape[:1] for shape in shapes.values()}) > 1
    return not longest or (
        len(items) > axes.MANY_CHAINS and (is_uneven or longest < axes.FEWEST_DRAWS)
    )


def _from_single_draws(source: str, items: Sequence[dict[Any, Any]], hints: Hints) -> Draws:
    found, texts, flaws = {}, {}, dict[str, str]()
    for key in dict.fromkeys(key for item in items for key in item):
        with hints.deferring(name := str(key), flaws):
            for number, item in enumerate(items, start=1):
                if (key in item) != (key in items[0]):
                    raise InputError(f"{source}: draws 1 and {number:,} differ in having {name}")
            if isinstance(series := plain([item[key] for item in items]), Other):
                texts[name] = "text"
            else:
                found[name] = (
                    series if isinstance(series, Labelled) else numeric(source, name, series)
                )
    if flaws and not found:
        raise InputError(next(iter(flaws.values())))
    draws = from_arrays.from_arrays(source, found, replace(hints, axes="draw,..."))
    draws = draws.ignoring(texts).without_flawed(flaws)
    return draws.assuming("Each entry of the list was taken as one draw.")


def _from_dict(source: str, given: dict[Any, Any], hints: Hints, depth: int) -> Draws:
    """Draws from a dict of chains, a dict of variables, or a workspace with the draws inside."""
    entries = {str(name): _entry(str(name), value, hints) for name, value in given.items()}
    ignored = {name: value.kind for name, value in entries.items() if isinstance(value, Other)}
    entries = type(given)({name: value for name, value in entries.items() if name not in ignored})
    if not entries:
        held = listed(f"{name} is {kind}" for name, kind in ignored.items())
        raise InputError(f"{source}: there are no draws{': ' if held else ''}{held}")
    if _are_chains(entries, hints):
        draws = _from_list(source, list(entries.values()), hints, depth)
        return draws.ignoring(ignored).assuming(f"{listed(entries)} were taken as chains.")
    holders = [name for name in entries if is_holder(name, entries, hints)]
    loose = {name: value for name, value in entries.items() if name not in holders}
    if not holders:
        hints.refuse_wanted(source, ignored)
        return _from_variables(source, loose, hints, depth).ignoring(ignored)

    # A workspace, or a fitted model: the draws are in one of its objects, or are its own arrays.
    readings: dict[str, Draws | InputError] = {}
    for name in [*holders, LOOSE] if loose else holders:
        try:
            if name != LOOSE:
                readings[name] = from_object(f"{source}:{name}", entries[name], hints, depth + 1)
            else:
                readings[name] = _from_variables(source, loose, hints, depth)
        except InputError as error:
            readings[name] = error
    return replace(pick(source, readings, list(loose), hints), source=source).ignoring(ignored)


def _entry(name: str, value: Any, hints: Hints) -> Any:
    """A dict's entry as a plain value. A table named like a vector has its elements as columns."""
    value, shape = plain(value), hints.shape_of(name)
    if not isinstance(value, Table) or not shape or hints.know(value.names) or value.flaws:
        return value
    columns = {
        label: column
        for label, column in zip(value.names, value.columns, strict=True)
        if role(label) not in (*ITERATION, *NAMELESS)
    }
    if not columns or any(c.dtype == object or role(n) in CHAIN for n, c in columns.items()):
        return value
    return Labelled(np.column_stack(list(columns.values())), ("", ""), ((), tuple(columns)))


def _are_chains(entries: dict[str, Any], hints: Hints) -> bool:
    """Whether a dict's entries are chains, judging by their names and the names within them."""
    if len(entries) < 2 or hints.know(entries):
        return False
    if all(re.fullmatch(r"chain[ _.:]*\d+", name, re.IGNORECASE) for name in entries):
        return True
    contents = {names_in(value) for value in entries.values()}
    is_numbered = all(map(CHAIN_NAME.fullmatch, entries))
    has_matrices = any(isinstance(value, Labelled) for value in entries.values())
    if len(contents) > 1 or not (names := contents.pop()):
        return False
    # Two matrices may share their column names and yet be two variables, over the same groups.
    return is_numbered or not has_matrices or hints.know(names)


def _ragged(entries: dict[str, Any]) -> list[str]:
    """The lists whose items differ in length, other than lists of chains.

    A list is not of chains if it is long, or if other draws form one array, as their chains then
    have equal lengths.
    """
    arrays = [v.values if isinstance(v, Labelled) else v for v in entries.values()]
    is_regular = any(max(getattr(a, "shape", ()), default=0) >= axes.FEWEST_DRAWS for a in arrays)
    return [
        name
        for name, items in entries.items()
        if isinstance(items, list)
        and (is_regular or len(items) > max(length_hint(items[0]), axes.MANY_CHAINS))
    ]


def _from_variables(source: str, entries: dict[str, Any], hints: Hints, depth: int) -> Draws:
    """Draws from a dict of variables, each an array or a list of chains."""
    flaws: dict[str, str] = {}
    for name in (ragged := _ragged(entries)):
        with hints.deferring(name, flaws):
            raise InputError(f"{source}: {name} is ragged: its rows differ in length")
    if ragged:
        if not (rest := {name: value for name, value in entries.items() if name not in ragged}):
            raise InputError(next(iter(flaws.values())))
        return _from_variables(source, rest, hints, depth).without_flawed(flaws)
    if any(isinstance(value, list) for value in entries.values()):  # chains of unequal length
        if len({length_hint(v) if np.iterable(v) else 0 for v in entries.values()}) > 1:
            raise InputError(f"{source}: the variables have different numbers of chains")
        chains = [dict(zip(entries, c, strict=True)) for c in zip(*entries.values(), strict=True)]
        return _from_list(source, chains, hints, depth)
    if all(isinstance(v, Labelled) and from_arrays.layout_from_names(v) for v in entries.values()):
        entries = {name: from_arrays.by_chain_and_draw(value) for name, value in entries.items()}
        hints = replace(hints, axes="chain,draw,...")
    return from_arrays.from_arrays(source, entries, hints)
