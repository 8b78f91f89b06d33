"""Lining up the candidate's variables with its baselines'."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from samplercheck.draws import Array, Draws, variable_of
from samplercheck.errors import InputError, listed, unknown


def match_names(names: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """For names that differ from a known one only in letter case, without ambiguity, that one."""
    names, known = list(names), list(known)
    counts = [Counter(name.casefold() for name in group) for group in (names, known)]
    unique = {
        k.casefold(): k for k in known if counts[0][k.casefold()] == counts[1][k.casefold()] == 1
    }
    return {name: unique[name.casefold()] for name in names if name.casefold() in unique}


def align(candidate: Draws, baselines: Sequence[Draws]) -> tuple[Draws, list[Draws]]:
    """Give every side the same spelling and shape for the variables that they share."""
    known: dict[str, Array] = {}
    aligned = []
    for side in baselines:
        aligned.append(_spelled_as(side, known, baselines[0].source))
        known = {**aligned[-1].variables, **known}
    candidate = _spelled_as(candidate, known, listed(side.source for side in baselines))
    quantities = candidate.quantities().keys()
    for side in aligned:
        if quantities.isdisjoint(side.quantities()):
            raise InputError(
                f"{candidate.source} and {side.source} have no variable in common: the first has "
                f"{listed(candidate.variables)}, and the second {listed(side.variables)}. "
                "See --rename and --derive."
            )
    return candidate, aligned


def _spelled_as(draws: Draws, known: dict[str, Array], other: str) -> Draws:
    names = match_names(
        dict.fromkeys(map(variable_of, draws.variables)), dict.fromkeys(map(variable_of, known))
    )
    variables = {}
    for name, values in draws.variables.items():
        stem = variable_of(name)
        target = names.get(stem, stem) + name[len(stem) :]
        shape = known[target].shape[1:] if target in known else values.shape[1:]
        if shape == values.shape[1:]:
            variables[target] = values
        elif [n for n in shape if n != 1] == [n for n in values.shape[1:] if n != 1]:
            variables[target] = values.reshape(-1, *shape)  # R has no scalars, only short vectors
        elif target != name:
            variables[name] = values  # Sigma, a matrix, is not sigma
        else:
            raise InputError(
                f"{name} has shape {values.shape[1:]} in {draws.source}, but {shape} in {other}"
            )
    return replace(
        draws, variables=variables, parameters=tuple(names.get(p, p) for p in draws.parameters)
    )


def select(draws: Draws, chosen: Sequence[str], *, required: bool = True) -> Draws:
    """Keep only the chosen variables or single elements, all of them if none are chosen."""
    if not chosen:
        return draws
    available = {**draws.quantities(), **draws.variables}
    names = match_names(chosen, available)
    kept: dict[str, Array] = {}
    for wanted in chosen:
        name = names.get(wanted, wanted)
        parts = [name] if name in available else [q for q in available if variable_of(q) == name]
        if required and not parts:
            raise InputError(f"{draws.source}: {unknown('variable', wanted, draws.variables)}")
        kept |= {part: available[part] for part in parts}
    if not kept:
        raise InputError(f"{draws.source}: has none of the chosen variables, {listed(chosen)}")
    return replace(draws, variables=kept)
