"""Pairing the elements of arrays by their labels, where both sides have labelled axes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from samplercheck.draws import Draws
from samplercheck.readers.conventions.spellings import match_names
from samplercheck.readers.raw.notes import with_matches


def in_order_of(draws: Draws, template: Draws, rename: Mapping[str, str] | None = None) -> Draws:
    """Reorder the axes and elements of `draws` to follow the labels of `template`.

    `rename` maps the names that `template` was read with to its present ones. Each reordering is
    noted, as are labels that differ.
    """
    wanted = {(rename or {}).get(name, name): axes for name, axes in template.labels.items()}
    variables, labels, matches = dict(draws.variables), dict(draws.labels), []
    for name, other in match_names(labels.keys() & variables.keys(), wanted).items():
        ours, theirs = labels[name], wanted[other]
        if ours.keys() == theirs.keys() and list(ours) != list(theirs):
            order = [1 + list(ours).index(axis) for axis in theirs]
            variables[name], ours = (
                variables[name].transpose(0, *order),
                {a: ours[a] for a in theirs},
            )
            matches.append(f"the axes of {name} by their names")
        if len(ours) != len(theirs):
            continue
        labels[name] = ours = dict(ours)
        for at, ((axis, own), goal) in enumerate(zip(ours.items(), theirs.values(), strict=True)):
            places = {label: place for place, label in enumerate(own)}
            if own != goal and len(own) == len(places) == len(goal) and places.keys() == set(goal):
                variables[name] = variables[name].take([places[label] for label in goal], at + 1)
                ours[axis] = goal
                matches.append(f"the elements of {name} by their labels along {axis}")
            elif own != goal and own and goal and not all(map(str.isdecimal, own + goal)):
                matches.append(
                    f"the elements of {name} by place, since the labels of {axis} differ"
                )
    return with_matches(replace(draws, variables=variables, labels=labels), *matches)


def joined(parts: Sequence[Draws], source: str) -> Draws:
    """Join sets of draws as further chains, after ordering their elements like the first set's."""
    return Draws.joined([in_order_of(part, parts[0]) for part in parts], source)
