"""Draws from arrays: several with a name each, or one whose columns are the quantities."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from samplercheck.advice import setting
from samplercheck.draws import Array, Axes, Draws, Shape
from samplercheck.errors import InputError, Undecided, listed
from samplercheck.readers.conventions import axes
from samplercheck.readers.conventions.hints import Hints
from samplercheck.readers.conventions.index_columns import (
    CHAIN,
    DIAGNOSTIC,
    ITERATION,
    refuse_missing,
)
from samplercheck.readers.conventions.names import assemble, placeholders, role
from samplercheck.readers.conventions.weight_columns import is_like_weights
from samplercheck.readers.raw import limits
from samplercheck.readers.raw.values import Ensemble, Labelled, Table, numeric, table_of
from samplercheck.readers.to_draws.from_table import from_table
from samplercheck.readers.to_draws.summary_tables import refuse_labelled_summary

PLAUSIBLE_DRAWS = 100  # an array this long could be the draws, so leaving it out is an assumption
# An array with at least this share of the draws is more likely truncated than unrelated: an error.
TRUNCATED_SHARE = 0.5


def from_arrays(source: str, given: Mapping[str, Array | Labelled], hints: Hints) -> Draws:
    """Draws from one array for each variable, once their chain and draw axes are worked out.

    An array with no axis of draws, such as an acceptance rate or the data, is left out and noted.
    """
    arrays = {
        n: array.values if isinstance(array, Labelled) else array for n, array in given.items()
    }
    no_draws = {n: "a single value" for n, values in arrays.items() if np.ndim(values) == 0}
    no_draws |= {n: "empty" for n, values in arrays.items() if np.size(values) == 0}
    ignored = {name: DIAGNOSTIC for name in arrays if name.endswith("__")} | no_draws
    shapes = {name: values.shape for name, values in arrays.items() if name not in ignored}
    if not shapes:
        raise InputError(f"{source}: there are no draws")
    hints.refuse_wanted(source, no_draws)
    options = _arrangements(source, shapes, hints)
    one, is_usual = axes.choose(source, options, hints)
    ignored |= {
        name: f"no axis of {one.draws:,} draws" for name in shapes if name not in one.shapes
    }
    lengths, stacked, flaws = (one.draws,) * one.chains, {}, dict[str, str]()
    for name in filter(one.shapes.__contains__, shapes):
        limits.check_shape(source, name, one.shapes[name])
        values = one.stacked(name, arrays[name])
        with hints.deferring(name, flaws):
            if np.ma.is_masked(values):
                missing = np.asarray(
                    np.ma.getmaskarray(values).reshape(len(values), -1).any(axis=1)
                )
                flaw = f"{source}, draw {missing.argmax() + 1}: {name or 'a value'} is missing (NA)"
                refuse_missing(flaw, missing, lengths, hints.warmup)
            stacked[name] = numeric(source, name or "the array", np.asarray(values))
    if not stacked:
        raise InputError(next(iter(flaws.values())))
    if any(role(name) in (*CHAIN, *ITERATION) and not hints.know([name]) for name in stacked):
        table = table_of(list(stacked.items()))  # it has a table's chain or iteration column
        draws = from_table(source, table, chains=lengths if one.chains > 1 else ())
    else:
        draws = Draws(assemble(source, stacked), lengths, source)
    draws = draws.ignoring(ignored).without_flawed(flaws)
    labels = {
        name: axes_of_one_draw(name, array, one.layouts[name])
        for name, array in given.items()
        if isinstance(array, Labelled) and one.shapes.get(name)
    }
    draws = replace(draws, order=hints.order, labels=labels)
    if not hints.know(shapes) and any(
        max(shapes[n]) >= PLAUSIBLE_DRAWS for n in shapes.keys() - one.shapes
    ):
        draws = draws.assuming(
            f"Its longest arrays were taken as the draws (see {setting('variables')})."
        )
    if is_usual:
        return draws
    groups: dict[str, list[str]] = {}
    for name, layout in one.layouts.items():
        groups.setdefault(layout, []).append(name or "the array")
    ways = [f"{listed(names)} as ({layout})" for layout, names in groups.items()]
    walkers = ", and its chains as independent, unlike emcee's walkers" * (one.chains > 1)
    other = setting("axes")
    return draws.assuming(f"The shapes show {listed(ways)}{walkers} ({other} says otherwise).")


def axes_of_one_draw(name: str, array: Labelled, layout: str) -> Axes:
    """The array's axes other than chain and draw. In the array `a`, `a[Boston]` means Boston."""
    return tuple(
        replace(axis, labels=tuple(_without_variable(name, label) for label in axis.labels))
        for axis in array.axes_other_than(axes.LAYOUTS[layout])
    )


def _without_variable(name: str, label: str) -> str:
    return label[len(name) + 1 : -1] if label.startswith(f"{name}[") else label


def _arrangements(source: str, shapes: dict[str, Shape], hints: Hints) -> list[axes.Arrangement]:
    """The possible arrangements of the arrays, or of those long enough to be draws.

    The number of draws is the longest axis among the variables to be compared or, if there are
    none, among all the arrays.
    """
    leading = {name: shape for name, shape in shapes.items() if hints.know([name])} or shapes
    count = max(max(shape) for shape in leading.values())
    options = axes.arrangements(shapes, hints)
    if options and (hints.order == "rows" or any(one.draws == count for one in options)):
        return options
    kept = {name: shape for name, shape in shapes.items() if count in shape}
    # R and MATLAB workspaces hold unrelated arrays too, but a Python dict should hold only draws.
    doubtful = [
        name
        for name, shape in shapes.items()
        if name not in kept
        and (
            hints.know([name]) or (hints.order == "rows" and max(shape) >= TRUNCATED_SHARE * count)
        )
        and (hints.may_compare(name) or is_like_weights(name))
    ]
    if not doubtful and (fewer := axes.arrangements(kept, hints)):
        return fewer
    if options:
        return options
    error = axes.mismatch(source, {name: shapes[name] for name in [*doubtful, *shapes]})
    may_be_settled = hints.defers_flaws and not hints.shapes and len(shapes) > 1
    raise Undecided(*error.args) if may_be_settled else error  # the odd one may not be compared


def from_array(source: str, array: Array, hints: Hints) -> Draws:
    """Draws from one array with no name. Its columns are numbered, unless `names` was given."""
    if array.dtype.names:
        return from_table(source, table_of([(n, array[n]) for n in array.dtype.names]), hints)
    whole = {name: shape or () for name, shape in hints.shapes.items()}
    chosen = [whole.get(name, ()) for name in hints.names] or list(whole.values())
    width = sum(map(math.prod, chosen))
    is_tall = array.ndim == 2 and array.shape[0] > max(array.shape[1], axes.MANY_CHAINS)
    shape = chosen[0] if len(chosen) == 1 else (width,) if width in array.shape else None
    if is_tall and not hints.axes and (shape is None or None in hints.shapes.values()):
        hints = replace(hints, axes="draw,...")
    draws = from_arrays(source, {"": array}, replace(hints, shapes={"": shape}))
    values = draws.variables[""]
    if values.ndim > 2:
        name = next(iter(hints.names or placeholders(1)))
        return replace(draws, variables={name: values})
    columns = list(values.reshape(draws.total, -1).T.astype(float))
    table = Table(tuple(placeholders(len(columns))), columns, has_header=False)
    named = from_table(source, table, hints, draws.lengths if len(draws.lengths) > 1 else ())
    return replace(named, assumed=(*draws.assumed, *named.assumed), order=hints.order)


def names_axis(array: Labelled) -> int | None:
    """The axis whose labels name the quantities, if any: one named so, or else the shortest."""
    labelled = [
        axis
        for axis, labels in enumerate(array.labels)
        if labels
        and _role(array, axis) in ("", "variable")
        and not all(label.isdecimal() for label in labels)
    ]
    named = [axis for axis in labelled if _role(array, axis) == "variable"]
    return min(reversed(named or labelled), key=lambda axis: array.values.shape[axis], default=None)


def _role(array: Labelled, axis: int) -> str:
    """An axis's role by its name, or "chain" if its labels are such as chain:1 and chain:2."""
    if own := axes.role_of_axis(array.axes[axis]):
        return own
    stems = {role(label.rstrip("0123456789: ")) for label in array.labels[axis]}
    return "chain" if stems == {"chain"} else ""


def layout_from_names(array: Labelled) -> str:
    """The layout that the names of an array's axes imply; empty if they imply none."""
    roles = {_role(array, axis): axis for axis in range(array.values.ndim)}
    named_axes = [roles[wanted] for wanted in ("draw", "chain") if wanted in roles]
    for layout, places in axes.LAYOUTS.items():
        if "draw" in roles and [place % array.values.ndim for place in places] == named_axes:
            return layout
    return ""


def by_chain_and_draw(array: Labelled) -> Labelled:
    """The array as (chain, draw, ...). The axes' names must imply a layout."""
    places = axes.LAYOUTS[layout_from_names(array)]
    moved = np.moveaxis(array.values, places[::-1], range(len(places)))
    rest = array.axes_other_than(places)
    return Labelled(
        moved if len(places) == 2 else moved[None],
        ("chain", "draw", *(axis.name for axis in rest)),
        ((), (), *(axis.labels for axis in rest)),
    )


def from_labelled(source: str, array: Labelled, hints: Hints) -> Draws:
    """Draws from an array with R's dimnames, where one axis may name the quantities."""
    if isinstance(array, Ensemble):
        draws = from_array(source, array.values, replace(hints, axes="draw,chain,..."))
        return draws.assuming("Its walkers were taken as independent chains.")
    refuse_labelled_summary(source, array)
    across = names_axis(array)
    if across is None or array.values.ndim > 3:
        return from_array(
            source, array.values, replace(hints, axes=hints.axes or layout_from_names(array))
        )
    rest = [axis for axis in range(array.values.ndim) if axis != across]
    # If the axes' names do not say, the longer axis holds the draws.
    rank = {"chain": -1, "draw": math.inf}
    rest.sort(key=lambda axis: rank.get(_role(array, axis)) or array.values.shape[axis])
    values = np.moveaxis(array.values, (across, *rest), range(array.values.ndim))
    table = table_of(list(zip(array.labels[across], values.reshape(len(values), -1), strict=True)))
    chains = (values.shape[2],) * values.shape[1] if values.ndim == 3 else ()
    draws = replace(from_table(source, table, hints, chains), order=hints.order)
    if chains and not any(_role(array, axis) for axis in rest):
        return draws.assuming("Of its two axes with no names, the longer was taken as the draws.")
    return draws
