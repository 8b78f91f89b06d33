"""Pairing the elements of arrays by their labels, where both sides have labels."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from samplercheck.draws import Array, Axes, Axis, Draws, element_name
from samplercheck.errors import listed
from samplercheck.readers.conventions.label_sets import is_count, places_among
from samplercheck.readers.conventions.spellings import match_names
from samplercheck.readers.matching.labelled_columns import gathered
from samplercheck.readers.raw.notes import with_matches

MOST_PERMUTED_AXES = 5  # every order of the axes is tried, and there are n! of them


class _Pairing(NamedTuple):
    """How the elements along one axis are paired with those along the other side's axis."""

    places: Sequence[int | None]  # of each element on the other side; None if it has no partner
    phrase: str = ""  # for the note, if the pairing needs saying
    is_partial: bool = False  # whether either side has a label with no partner


def in_order_of(draws: Draws, template: Draws) -> Draws:
    """Rearrange `draws` so that each element has the place that its labels have in `template`.

    An element whose label `template` lacks becomes a variable of its own, such as `a[Denver]`,
    which is then not compared. Each pairing is noted, as are labels that could not be paired.
    """
    draws = gathered(draws, template)
    names = [name for name in draws.labels if name in draws.variables]
    for name, other in match_names(names, template.labels).items():
        draws = _paired(draws, name, template.labels[other])
    return draws


def joined(parts: Sequence[Draws], source: str) -> Draws:
    """Join sets of draws as further chains, after ordering their elements like the first set's."""
    return Draws.joined([in_order_of(part, parts[0]) for part in parts], source)


def _paired(draws: Draws, name: str, goal: Axes) -> Draws:
    """The draws with one variable's axes and elements in the order of the axes `goal`."""
    values, own = draws.variables[name], draws.labels[name]
    if len(own) != len(goal):  # R has no scalars, and MATLAB no vectors
        own, goal = (tuple(axis for axis in axes if axis.size > 1) for axes in (own, goal))
    if len(own) != len(goal):
        has_labels = all(any(not is_count(axis.labels) for axis in axes) for axes in (own, goal))
        match = f"the elements of {name} by place, since its labels lie along other axes"
        return with_matches(draws, *[match] * has_labels)

    order, matches = _order_of_axes(own, goal), []
    values = values.reshape(len(values), *(axis.size for axis in own))
    if order != tuple(range(len(own))):
        values, own = values.transpose(0, *(1 + at for at in order)), tuple(own[at] for at in order)
        matches.append(f"the axes of {name} by their names or labels")
    pairings = list(map(_pairing, own, goal))
    matches += [f"the elements of {name} {one.phrase}" for one in pairings if one.phrase]
    if not matches:
        return draws

    if any(one.is_partial for one in pairings):
        new, axes = _elements(name, values, own, [one.places for one in pairings]), goal
    else:
        orders = [np.argsort(np.array(one.places, int)) for one in pairings]
        for at, elements in enumerate(orders, start=1):
            values = values.take(elements, at)
        new, axes = {name: values}, tuple(map(_reordered, own, orders))
    variables: dict[str, Array] = {}
    for key, old in draws.variables.items():
        variables |= new if key == name else {key: old}
    draws = replace(draws, variables=variables, labels={**draws.labels, name: axes})
    return with_matches(draws, *matches)


def _order_of_axes(own: Axes, goal: Axes) -> tuple[int, ...]:
    """The order of the axes `own` in which most of them share labels with `goal`, then names."""
    if not 1 < len(own) <= MOST_PERMUTED_AXES:
        return tuple(range(len(own)))
    shares_labels = np.array([[_shares_labels(a, b) for b in goal] for a in own])
    has_same_names = {axis.name for axis in own} == {axis.name for axis in goal}
    shares_name = np.array([[has_same_names and a.name == b.name for b in goal] for a in own])
    return max(  # the first of equals is the present order
        permutations(range(len(own))),
        key=lambda order: [shares[list(order)].trace() for shares in (shares_labels, shares_name)],
    )


def _shares_labels(ours: Axis, theirs: Axis) -> bool:
    """Whether two axes have a label in common; or all, if they are numbers, which often overlap."""
    if is_count(ours.labels) and is_count(theirs.labels):
        return False
    places = places_among(ours.labels, theirs.labels)
    if all(map(str.isdecimal, ours.labels)):
        return 0 < len(places) == theirs.size and None not in places
    return any(place is not None for place in places)


def _pairing(ours: Axis, theirs: Axis) -> _Pairing:
    """Pair two axes by their labels, or by place if the labels do not show the order."""
    by_place: list[int | None] = list(range(ours.size))
    if not (ours.labels and theirs.labels) or (is_count(ours.labels) and is_count(theirs.labels)):
        return _Pairing(by_place)
    places = places_among(ours.labels, theirs.labels)
    axis_name = ours.name or theirs.name
    along, is_same_size = f" along {axis_name}" * bool(axis_name), ours.size == theirs.size
    by_label = f"by their labels{along}, in the order {listed(theirs.labels)}"
    if None not in places and is_same_size:
        return _Pairing(places, by_label * (places != by_place))

    # A shared label shows that the order differs, unless one side merely numbers its places.
    is_moved = any(place not in (None, at) for at, place in enumerate(places))
    is_numbered = any(
        is_count(axis.labels) and axis.labels[0].isdecimal() for axis in (ours, theirs)
    )
    if places.count(None) == ours.size or (is_same_size and (is_numbered or not is_moved)):
        both = f"{listed(ours.labels, 4)}, against {listed(theirs.labels, 4)}"
        of = f" of {axis_name}" * bool(axis_name)
        return _Pairing(by_place, f"by place, since the labels{of} differ ({both})")
    shared = set(places)
    unshared = [label for label, place in zip(ours.labels, places, strict=True) if place is None]
    unshared += [label for place, label in enumerate(theirs.labels) if place not in shared]
    return _Pairing(places, f"{by_label}, though only one side has {listed(unshared)}", True)


def _reordered(axis: Axis, order: Array) -> Axis:
    return replace(axis, labels=tuple(axis.labels[at] for at in order)) if axis.labels else axis


def _elements(
    name: str, values: Array, own: Axes, places: list[Sequence[int | None]]
) -> dict[str, Array]:
    """Each element as a variable, named by its place on the other side or else by its labels."""
    elements = {}
    for index in np.ndindex(values.shape[1:]):
        there = [
            place for at, found in enumerate(places) if (place := found[index[at]]) is not None
        ]
        if len(there) == len(index):
            key = element_name(name, there)
        else:  # a number is quoted, so that the label is not taken for a place
            labels = [
                a.labels[i] if a.labels else str(i + 1) for a, i in zip(own, index, strict=True)
            ]
            text = ",".join(labels)
            key = f"{name}[{text!r}]" if all(map(str.isdecimal, labels)) else f"{name}[{text}]"
        elements[key] = values[(slice(None), *index)]
    return elements
