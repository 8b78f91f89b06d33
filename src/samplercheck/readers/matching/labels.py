"""Where both sides label an array's axes, its elements are paired by label and not by place."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from samplercheck.draws import Draws
from samplercheck.readers.conventions.spellings import match_names
from samplercheck.readers.raw.notes import with_matches


def in_order_of(draws: Draws, model: Draws, rename: Mapping[str, str] | None = None) -> Draws:
    """With axes and elements in the order of `model`, whose variables are to be renamed so."""
    wanted = {(rename or {}).get(name, name): axes for name, axes in model.labels.items()}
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
    """As further chains, each in the first one's order."""
    return Draws.joined([in_order_of(part, parts[0]) for part in parts], source)
