"""Matching the candidate's variables to the baselines', by names and shapes and never by values."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from samplercheck.advice import setting
from samplercheck.draws import Array, Draws, Shape, element_name, variable_of
from samplercheck.errors import InputError, Undecided, counted, listed, unknown
from samplercheck.findings import GATES
from samplercheck.readers.conventions.hints import Known
from samplercheck.readers.conventions.names import are_placeholders
from samplercheck.readers.conventions.spellings import (
    Family,
    covering,
    families,
    likeness,
    match_names,
)
from samplercheck.readers.matching.labelled_columns import (
    MOST_SUGGESTED,
    renaming_in_order,
    without_places,
)
from samplercheck.readers.matching.shapes import reshaped
from samplercheck.readers.raw.notes import with_matches
from samplercheck.result import Finding


def align(candidate: Draws, baselines: Sequence[Draws]) -> tuple[Draws, list[Draws]]:
    """Return the candidate and the baselines, with one spelling and shape for each shared variable.

    Raises InputError if shapes conflict, or if a baseline shares no quantity with the candidate.
    """
    known: dict[str, Shape] = {}
    aligned = []
    for side in baselines:
        aligned.append(reshaped(matched(side, known), known))
        known = {**aligned[-1].shapes, **known}
    candidate = reshaped(matched(candidate, known), known)
    aligned = [reshaped(matched(side, candidate.shapes), candidate.shapes) for side in aligned]
    for side in aligned:
        _require_comparable(candidate, side)
    doubts = [*_maybe_same(candidate, known), *without_places(candidate, known)]
    return candidate.noting(*doubts), aligned


def _require_comparable(candidate: Draws, side: Draws) -> None:
    for name, shape in candidate.shapes.items():
        if name in side.variables and shape != (other := side.variables[name].shape[1:]):
            raise InputError(
                f"{name} has shape {shape} in {candidate.source}, but {other} in {side.source}"
            )
    if not candidate.quantities().keys().isdisjoint(side.quantities()):
        return
    for doubt in without_places(candidate, side.shapes):
        raise InputError(f"{candidate.source}: {doubt.message} {doubt.cure}")
    if are_placeholders(candidate.variables):
        names = setting("names", list(side.quantities())[:MOST_SUGGESTED])
        raise Undecided(
            f"{candidate.source}: has {counted(len(candidate.variables), 'column')} with no names, "
            f"and {side.source} has {listed(side.variables)}. Name them in their own order, "
            f"as in {names}."
        )
    raise InputError(
        f"{candidate.source} and {side.source} have no variable in common: the first has "
        f"{listed(candidate.variables)}, and the second {listed(side.variables)}. "
        f"See {setting('rename')} and {setting('derive')}."
    )


def matched(draws: Draws, known: Known) -> Draws:
    """Rename and gather variables to match `known`, where that is unambiguous. Each is noted."""
    draws = _respelled(draws, known)
    for name, columns, shape in list(_arrays_from_columns(draws, known)):
        if not all(column in draws.variables for column in columns):
            continue
        values = np.stack([draws.variables[column] for column in columns], axis=1)
        values = values.reshape(-1, *shape)
        merged = set(columns[1:])
        variables = {
            name if old == columns[0] else old: values if old == columns[0] else own
            for old, own in draws.variables.items()
            if old not in merged
        }
        ends = [element_name(name, at) for at in ([0] * len(shape), [n - 1 for n in shape])]
        span = f"{columns[0]} to {columns[-1]} as {ends[0]} to {ends[1]}"
        match = span if len(columns) > 1 else f"{columns[0]} as {name}"
        draws = with_matches(replace(draws, variables=variables), match)
    return draws


def _respelled(draws: Draws, known: Known) -> Draws:
    """Give variables the other side's spelling, unless their sizes differ."""
    stems = match_names(
        dict.fromkeys(map(variable_of, draws.variables)), dict.fromkeys(map(variable_of, known))
    )
    stems |= _renumbered(draws, known)
    variables, matches = {}, []
    for name, values in draws.variables.items():
        stem = variable_of(name)
        target = stems.get(stem, stem) + name[len(stem) :]
        size = math.prod(shape) if (shape := known.get(target)) is not None else None
        if size not in (None, math.prod(values.shape[1:])):
            target = name  # Sigma, a matrix, is not sigma
        variables[target] = values
        if target != name:
            matches.append(f"{stem} as {stems[stem]}")
    parameters = tuple(stems.get(name, name) for name in draws.parameters)
    labels = {
        name if name in variables else stems.get(name, name): axes
        for name, axes in draws.labels.items()
    }
    draws = replace(draws, variables=variables, parameters=parameters, labels=labels)
    return with_matches(draws, *matches)


def _renumbered(draws: Draws, known: Known) -> dict[str, str]:
    """A renaming for columns that the two sides number differently: b_0, b_1 to b1, b2."""
    theirs = families(name for name, shape in known.items() if not shape)
    ours = families(name for name, shape in draws.shapes.items() if not shape)
    names: dict[str, str] = {}
    for own, other in match_names(ours, theirs).items():
        runs = [covering(family, (len(ours[own]),)) for family in (ours[own], theirs[other])]
        if runs[0] and runs[1] and len(ours[own]) > 1 and known.keys().isdisjoint(ours[own]):
            names |= dict(zip(runs[0][0], runs[1][0], strict=True))
    return names


def _arrays_from_columns(draws: Draws, known: Known) -> Iterator[tuple[str, list[str], Shape]]:
    """Each variable of the other side that columns here make up, those columns, and their shape."""
    if len(known) == 1 and are_placeholders(draws.variables) and not draws.shapes.keys() & known:
        ((name, shape),) = known.items()
        columns, size = list(draws.variables), len(draws.quantities())
        if size == math.prod((size,) if shape is None else shape):
            yield name, columns, (size,) if len(columns) > 1 else draws.shapes[columns[0]]
    for name, shape, family in _numbered_columns(draws, known):
        if found := covering(family, shape):
            yield name, *found


def _numbered_columns(draws: Draws, known: Known) -> Iterator[tuple[str, Shape, Family]]:
    """Each array that only the other side has, its shape, and the numbered columns of its name."""
    present = set(map(variable_of, draws.variables))
    lacking = {name: shape for name, shape in known.items() if shape and name not in present}
    unmatched = families(n for n, shape in draws.shapes.items() if not shape and n not in known)
    stems = match_names(unmatched, lacking)
    for stem, family in unmatched.items():
        if (name := stem if stem in lacking else stems.get(stem, "")) and (
            name == stem or likeness(stem) not in map(likeness, known.keys() - {name})
        ):
            yield name, lacking[name], family


def _maybe_same(draws: Draws, known: Known) -> Iterator[Finding]:
    """Findings for numbered columns that have an array's name but do not match its elements."""
    for name, shape, family in _numbered_columns(draws, known):
        if len(family) > 1:
            yield GATES["maybe_same"].finding(
                f"{listed(family)} may be elements of {name}, which has {math.prod(shape):,}, "
                "but it cannot be told which.",
                rename=renaming_in_order(family, name, shape),
            )


def select(draws: Draws, chosen: Sequence[str], *, required: bool = True) -> Draws:
    """Keep only the chosen variables or single elements, or everything if none are chosen.

    An element is chosen by its place or by its label.
    If `required`, each chosen name must be present; otherwise at least one must.
    """
    if not chosen:
        return draws
    available = {**draws.quantities(), **draws.variables}
    names = match_names(chosen, available)
    if unmatched := [name for name in chosen if name not in names and name not in available]:
        by_label = draws.elements_by_label()
        names |= {name: by_label[name] for name in unmatched if name in by_label}
    kept: dict[str, Array] = {}
    for wanted in chosen:
        name = names.get(wanted, wanted)
        parts = [name] if name in available else [q for q in available if variable_of(q) == name]
        if required and not parts:
            raise InputError(f"{draws.source}: {unknown('variable', wanted, draws.variables)}")
        kept |= {part: available[part] for part in parts}
    if not kept:
        raise InputError(
            f"{draws.source}: has none of the chosen variables, {listed(chosen)}. "
            f"It has {listed(draws.variables)}."
        )
    return replace(draws, variables=kept)


def require_in_some(baselines: Sequence[Draws], chosen: Sequence[str]) -> None:
    """Raise InputError for a chosen variable that no baseline has, as it would go unchecked."""
    known = [name for side in baselines for name in (*side.quantities(), *side.unavailable)]
    known += [name for side in baselines for name in side.elements_by_label()]
    held = {word.casefold() for name in known for word in (name, variable_of(name))}
    lost = {name.casefold() for side in baselines for name in side.unavailable}
    for name in chosen:
        if name.casefold() not in held and variable_of(name).casefold() not in lost:
            raise InputError(
                f"{listed(side.source for side in baselines)}: no baseline has {name}, "
                "which is among the chosen variables"
            )
