"""Columns that name an array's elements by their labels, such as `a[Boston]` or `a.Boston`."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import permutations, product

import numpy as np

from samplercheck.advice import setting
from samplercheck.draws import Array, Axes, Draws, Shape, element_name, variable_of
from samplercheck.errors import listed
from samplercheck.findings import GATES
from samplercheck.readers.conventions.label_sets import is_count, places_among, simplified
from samplercheck.readers.conventions.spellings import likeness
from samplercheck.readers.raw.notes import with_matches
from samplercheck.result import Finding

LABELLED = re.compile(r"[^\[]+\[.*[^\d,\s].*\]")  # something in the brackets is no index
MOST_SUGGESTED = 12  # names in a suggested setting; more would be too long to read


def renaming_in_order(columns: Iterable[str], name: str, shape: Shape) -> str:
    """The setting that would make these columns the array's first elements, as a suggestion."""
    elements = (element_name(name, index) for index in np.ndindex(shape))
    return setting("rename", dict(list(zip(columns, elements, strict=False))[:MOST_SUGGESTED]))


def gathered(draws: Draws, template: Draws) -> Draws:
    """Give columns the places that their labels have in the labelled arrays of `template`.

    Columns that cover an array become that array; others become its elements, such as `a[2]`.
    """
    for name, axes in template.labels.items():
        arrays = {likeness(own) for own, shape in draws.shapes.items() if shape}
        if likeness(name) in arrays or all(is_count(axis.labels) for axis in axes):
            continue
        is_elements = name not in template.variables  # only some of its elements were chosen
        columns = [
            column
            for column, shape in draws.shapes.items()
            if not shape and (column not in template.variables or (is_elements and "[" in column))
        ]
        places = _by_name_and_label(columns, name, axes) or _by_label(columns, name, template)
        if any(column != element_name(name, index) for column, index in places.items()):
            draws = _with_elements(draws, name, axes, places)
    return draws


def _by_name_and_label(columns: Sequence[str], name: str, axes: Axes) -> dict[str, Shape]:
    """The index of each column that is named by the array and by one label for each axis.

    An axis with no labels is numbered from 1 or from 0, and a matrix may be transposed. The choice
    that places most columns wins.
    """
    own = [column for column in columns if simplified(column).startswith(f"{simplified(name)}_")]
    indices = list(np.ndindex(*(axis.size for axis in axes))) if own else []
    orders = permutations(range(2)) if len(axes) == 2 else [tuple(range(len(axes)))]
    best: dict[str, Shape] = {}
    for order, first in product(orders, (1, 0)):
        labels = [
            [str(first + at) for at in range(axis.size)]
            if all(map(str.isdecimal, axis.labels)) and is_count(axis.labels)
            else axis.labels
            for axis in axes
        ]
        elements = [f"{name}[{','.join(labels[a][i[a]] for a in order)}]" for i in indices]
        places = zip(own, places_among(own, elements), strict=True)
        found = {column: indices[place] for column, place in places if place is not None}
        best = found if len(found) > len(best) else best
    # A number in brackets is an index, unless every such column has one of the labels.
    is_index = [column for column in own if "[" in column and not LABELLED.fullmatch(column)]
    return best if best.keys() >= set(is_index) else {}


def _by_label(columns: Sequence[str], name: str, template: Draws) -> dict[str, Shape]:
    """The index of each column that is named by a label alone, if just one vector has them all."""
    labels = template.labels[name][0].labels
    alike = [axes for axes in template.labels.values() if [a.labels for a in axes] == [labels]]
    places = places_among(labels, columns)
    if len(template.labels[name]) > 1 or len(alike) > 1 or None in places:
        return {}
    return {columns[place]: (at,) for at, place in enumerate(places) if place is not None}


def _with_elements(draws: Draws, name: str, axes: Axes, places: Mapping[str, Shape]) -> Draws:
    """The draws with the columns in `places` as the elements of the array `name`."""
    shape, columns = tuple(axis.size for axis in axes), sorted(places, key=places.__getitem__)
    new = {element_name(name, places[column]): draws.variables[column] for column in columns}
    match = f"{listed(columns, 4)} as {listed(new, 4)}, by their labels"
    if len(new) == math.prod(shape):
        new = {name: np.stack(list(new.values()), axis=1).reshape(-1, *shape)}
    variables: dict[str, Array] = {}
    for column, values in draws.variables.items():
        variables |= new if column in places else {column: values}
    draws = replace(draws, variables=variables, labels={**draws.labels, name: axes})
    return with_matches(draws, match)


def without_places(draws: Draws, known: Mapping[str, Shape]) -> Iterator[Finding]:
    """Findings for columns such as `a[Boston]`, where the labels of the known `a` place none."""
    for name, shape in known.items():
        own = [
            column for column in draws.variables if likeness(variable_of(column)) == likeness(name)
        ]
        if shape and own and all(map(LABELLED.fullmatch, own)):
            yield GATES["maybe_same"].finding(
                f"{listed(own)} may be elements of {name}, but the other side has no such labels "
                "to show which.",
                rename=renaming_in_order(own, name, shape),
            )
