"""NaN that marks a parameter as absent, as in the unused slots of a reversible-jump sampler.

Such a NaN is no fault. It is recognised by following a discrete quantity, such as the number of
components: that quantity's value tells whether a draw has the NaN.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from samplercheck.checks.rounding.precision import is_whole
from samplercheck.draws import Array, Draws
from samplercheck.errors import listed
from samplercheck.findings import GATES

# A discrete quantity has at least this many draws for each of its values, on average. A counter
# has one, and would tell any set of draws from the rest.
DRAWS_PER_VALUE = 20
PROBES = 16  # draws with and without the NaN that are compared first, to rule most quantities out


def with_absences_filled(sides: Sequence[Draws], compared: Collection[str]) -> list[Draws]:
    """The sides, the candidate first, with one number in place of each absent value.

    That is done for each of the `compared` variables that is absent by the same rule on every side
    that has it. Being the same function of both sides' draws, it leaves every test valid.
    """
    sides = list(sides)
    for name in compared:
        having = [at for at, side in enumerate(sides) if name in side.variables]
        if not all(np.isnan(sides[at].variables[name]).any() for at in having):
            continue
        shared = [v for v in sides[0].variables if all(v in sides[at].variables for at in having)]
        chains = [{v: chain[v] for v in shared} for at in having for chain in sides[at].chains()]
        pooled = Draws.from_chains(chains, "")
        if name in shared and (rule := followed_quantities(pooled, name)):
            filling = np.apply_along_axis(_typical_value, 0, pooled.variables[name])
            for at in having:
                x = sides[at].variables[name]
                filled = np.where(np.isnan(x), filling, x).astype(x.dtype)
                sides[at] = replace(sides[at], variables={**sides[at].variables, name: filled})
            sides[0] = sides[0].noting(
                GATES["absent"].finding(
                    f"On both sides, NaN marks {name} as absent, depending on {listed(rule)}. "
                    "It was compared with a typical value in those places."
                )
            )
    return sides


def followed_quantities(draws: Draws, name: str) -> list[str]:
    """The discrete quantities that tell where the variable `name` is NaN; empty if none do.

    A NaN that never gives way to a number again is a numerical failure, whatever it coincides with.
    """
    x = draws.variables[name].reshape(draws.total, -1)
    is_absent = np.isnan(x)
    returns = np.asarray((is_absent[:-1] & ~is_absent[1:]).any(axis=1))
    returns[np.cumsum(draws.lengths[:-1], dtype=int) - 1] = False  # from one chain to the next
    if np.isinf(x).any() or not returns.any():
        return []
    discrete = {q: values for q, values in draws.quantities().items() if _is_discrete(values)}
    followed = []
    for mask in is_absent.T[is_absent.any(axis=0) & ~is_absent.all(axis=0)]:
        rows = np.flatnonzero(mask), np.flatnonzero(~mask)
        found = next((q for q, values in discrete.items() if _separates(values, *rows)), None)
        if found is None:
            return []
        followed.append(found)
    return list(dict.fromkeys(followed))


def _is_discrete(x: Array) -> bool:
    return bool(
        np.isfinite(x).all() and is_whole(x) and len(np.unique(x)) * DRAWS_PER_VALUE <= len(x)
    )


def _separates(x: Array, some: Array, others: Array) -> bool:
    """Whether `x` takes no value both in the draws `some` and in the `others`."""
    if (x[some[:PROBES], None] == x[others[:PROBES]]).any():
        return False
    return not np.isin(x[some], np.unique(x[others])).any()


def _typical_value(x: Array) -> float:
    """The median of one quantity's numbers, with few digits, since a file may hold no more.

    A value far from the others would inflate the sd, and so hide a shift in them.
    """
    present = x[~np.isnan(x)].astype(float)
    if not len(present):
        return 0.0
    middle = float(np.sort(present)[len(present) // 2])
    spread = float(np.median(np.abs(present - middle)))
    return round(middle, -math.floor(math.log10(spread))) if spread else middle
