"""Name a linear combination by a short formula, such as "alpha + 2005 beta", where one is close."""

from collections.abc import Iterable, Sequence

import numpy as np

from samplercheck.draws import Array, variable_of
from samplercheck.errors import listed

MOST_TERMS = 6  # a longer formula is hard to read, unless it is a plain sum
# Dropping terms, and then rounding coefficients, may each change a combination by these shares of
# its sd. Larger shares give shorter formulas, but blunt the test of a narrow direction.
DROPPED, ROUNDED = 0.35, 0.15
HEAVY = 0.2  # a quantity is named as a main term if it has this share of the largest weight
NEGLIGIBLE_WEIGHT = 1e-3  # a share of the largest weight, below which a long sum omits a term


def by_variable(names: Iterable[str]) -> dict[str, list[str]]:
    """Group the names of quantities by their variable, keeping their order."""
    variables: dict[str, list[str]] = {}
    for name in names:
        variables.setdefault(variable_of(name), []).append(name)
    return variables


def short_coefficients(
    weights: Array, units: Array, root: Array, floor: float = 0.0
) -> Array | None:
    """The coefficients, in the user's units, of a short formula close to a combination; or None.

    `weights` applies to standardised draws, and `units` holds the sd that standardised them. Both
    have shape (quantity,), as has the result. The norm of `root @ weights` is the combination's sd.
    The fewest terms are kept, and then the fewest digits, with one coefficient scaled to 1. A
    change whose sd is below `floor` is always allowed.
    """
    sd, order = float(np.linalg.norm(root @ weights)), np.argsort(-np.abs(weights))
    for terms in [*range(1, min(MOST_TERMS, len(weights)) + 1), None]:
        is_kept = np.isin(np.arange(len(weights)), order[:terms])
        if terms is None:  # too many to list, unless they are a plain sum
            is_kept = np.abs(weights) > NEGLIGIBLE_WEIGHT * np.abs(weights).max()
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
    """The combination as text, such as "alpha + 2005 beta" or "the sum of w"."""
    terms = [(c, name) for c, name in zip(coefficients.tolist(), names, strict=True) if c]
    if all(c == 1 for c, _ in terms) and len(terms) > 3:
        return f"the sum of {described([name for _, name in terms], names)}"
    terms.sort(key=lambda term: term[0] != 1)
    signed = [
        f"{'-' if c < 0 else '+'} {'' if abs(c) == 1 else f'{abs(c):.15g} '}{name}"
        for c, name in terms
    ]
    return " ".join(signed).removeprefix("+ ")


def main_terms(names: Sequence[str], weights: Array) -> tuple[str, ...]:
    """The quantities with the largest absolute weights, largest first."""
    size = np.abs(weights)
    return tuple(names[at] for at in np.argsort(-size) if size[at] >= HEAVY * size.max())


def described(members: Sequence[str], among: Sequence[str]) -> str:
    """List `members` in words. A variable's name stands for all of its elements in `among`."""
    whole = by_variable(among)
    words = [
        word
        for variable, own in by_variable(members).items()
        for word in ([variable] if len(own) == len(whole[variable]) > 1 else own)
    ]
    return listed(words, 4)
