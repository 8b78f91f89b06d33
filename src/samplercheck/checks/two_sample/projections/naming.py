"""Naming a linear combination as its user would: alpha + 2005 beta."""

from collections.abc import Iterable, Sequence

import numpy as np

from samplercheck.draws import Array, variable_of
from samplercheck.errors import listed

MOST_TERMS = 6
# The shares of a combination's own sd by which dropping terms, and then digits, may disturb it.
DROPPED, ROUNDED = 0.35, 0.15
HEAVY = 0.2  # of the largest weight


def by_variable(names: Iterable[str]) -> dict[str, list[str]]:
    variables: dict[str, list[str]] = {}
    for name in names:
        variables.setdefault(variable_of(name), []).append(name)
    return variables


def tidied(weights: Array, units: Array, root: Array, floor: float = 0.0) -> Array | None:
    """The coefficients, in the user's units, of a short formula that is nearly this combination.

    `weights` apply to standardised draws, and the norm of `root @ weights` is their sd. Any
    disturbance below `floor` is allowed.
    """
    sd, order = float(np.linalg.norm(root @ weights)), np.argsort(-np.abs(weights))
    for terms in [*range(1, min(MOST_TERMS, len(weights)) + 1), None]:
        is_kept = np.isin(np.arange(len(weights)), order[:terms])
        if terms is None:  # too many to list, unless they are a plain sum
            is_kept = np.abs(weights) > 1e-3 * np.abs(weights).max()
        kept = np.where(is_kept, weights, 0.0)
        if np.linalg.norm(root @ (weights - kept)) > max(DROPPED * sd, floor):
            continue
        unit = min((kept / units)[np.abs(kept) >= HEAVY * np.abs(kept).max() / 4], key=abs)
        exact = kept / units / unit
        for digits in range(1, 17 if terms else 2):
            short = np.array([float(f"{c:.{digits}g}") for c in exact])
            if np.linalg.norm(root @ ((short - exact) * unit * units)) <= max(ROUNDED * sd, floor):
                if terms or set(short) <= {0.0, 1.0}:
                    return np.asarray(short * np.sign(short[np.abs(short) == 1][0]))
                break
        return None
    return None


def formula(names: Sequence[str], coefficients: Array) -> str:
    terms = [(c, name) for c, name in zip(coefficients.tolist(), names, strict=True) if c]
    if all(c == 1 for c, _ in terms) and len(terms) > 3:
        return f"the sum of {described([name for _, name in terms], names)}"
    terms.sort(key=lambda term: term[0] != 1)
    signed = [
        f"{'-' if c < 0 else '+'} {'' if abs(c) == 1 else f'{abs(c):.15g} '}{name}"
        for c, name in terms
    ]
    return " ".join(signed).removeprefix("+ ")


def heaviest(names: Sequence[str], weights: Array) -> tuple[str, ...]:
    size = np.abs(weights)
    return tuple(names[at] for at in np.argsort(-size) if size[at] >= HEAVY * size.max())


def described(members: Sequence[str], among: Sequence[str]) -> str:
    """A list of quantities, with a variable's name for all of its elements."""
    whole = by_variable(among)
    words = [
        word
        for variable, own in by_variable(members).items()
        for word in ([variable] if len(own) == len(whole[variable]) > 1 else own)
    ]
    return listed(words, 4)
