"""Detect draws that differ only in what a model may not identify: a sign, a rotation or labels.

It shows as a large R-hat that falls near 1 for a function that ignores such a difference. The
finding shows that function, as the user would give it for `quantities`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from samplercheck.advice import setting
from samplercheck.checks.convergence.label_switching import (
    LARGEST_VALUE,
    MOST_VARIABLES,
    TOO_FEW_DRAWS,
    UNMIXED,
    mixes_once_transformed,
    rhat_excess,
    thinned,
)
from samplercheck.checks.estimators.mcse import average, welch
from samplercheck.checks.rounding.precision import is_whole
from samplercheck.draws import Array, Draws, chain_slices
from samplercheck.errors import listed
from samplercheck.findings import GATES
from samplercheck.result import Finding

# Among one side's chains, R-hat - 1 must exceed this. One chain in four with the other sign gives
# more, whereas chains that are merely slow can lie a little to either side of 0 by chance.
FAR_APART = 0.2
MOST_ROWS = 30  # of a variable that are searched, which bounds the cost of its pairs
ANCHORS = 5  # a longer vector of labels is paired with only this many of its elements
# Whole numbers are taken for labels only if this share of their pairs are equal. Large counts are
# seldom equal on either side, whatever their distribution.
LEAST_SHARED = 0.05
LARGEST_Z = 5  # two sides' means of the function differ if any |z| exceeds this


@dataclass(frozen=True)
class Invariant:
    """A function of one variable that ignores some difference between draws."""

    ignores: str
    formula: str  # in Python, with {x} for the variable
    function: Callable[[Array], Array]  # of that variable's draws, with shape (draw, ...)


def among_chains(name: str, draws: Draws) -> Finding | None:
    """A finding if the chains of the side called `name` differ only by such a symmetry."""
    few = thinned(draws)
    if not (found := dict(_symmetries(few, FAR_APART, lambda _: True))) or _has_stuck_chain(few):
        return None
    first = next(iter(found))
    shown = next(iter(Draws({first: draws.variables[first]}, ()).quantities()))
    message = f"The chains of {name} differ in {listed(found)}, but only by {_ignored(found)}."
    return GATES["label_switching"].finding(message, shown, name, cure=_cure(found))


def _has_stuck_chain(draws: Draws) -> bool:
    """Chains that never leave their starts may lie at opposite values by chance."""
    return any(
        np.all(x[chain] == x[chain.start]) and not (np.all(x == x[0]) or is_whole(x.reshape(-1)))
        for x in draws.variables.values()
        for chain in chain_slices(draws.lengths)
    )


def between_sides(candidate: Draws, baseline: Draws) -> Finding | None:
    """A note if two sides that differ do so only by such a symmetry, in some of their variables."""
    shared = [n for n, shape in candidate.shapes.items() if baseline.shapes.get(n) == shape]
    if not shared or baseline.exact:
        return None
    sides = [thinned(side, shared) for side in (candidate, baseline)]
    both = Draws.from_chains([side.variables for side in sides], "")

    def have_equal_means(values: Array) -> bool:
        x = values.reshape(len(values), -1).T.astype(float)
        parts = zip(chain_slices(both.lengths), sides, strict=True)
        own, theirs = (average(x[:, part], side.lengths) for part, side in parts)
        gaps = welch(own, theirs)
        return bool(np.all(np.abs(gaps.difference) <= LARGEST_Z * gaps.error))

    if not (found := dict(_symmetries(both, UNMIXED, have_equal_means))):
        return None
    message = f"The sides seem to differ in {listed(found)} only by {_ignored(found)}."
    return GATES["other_order"].finding(message, cure=_cure(found))


def _symmetries(
    draws: Draws, least: float, is_confirmed: Callable[[Array], bool]
) -> Iterator[tuple[str, Invariant]]:
    """Each variable whose R-hat - 1 exceeds `least`, with the first invariant that mixes it."""
    for name, whole in list(draws.variables.items())[:MOST_VARIABLES]:
        x = whole[(slice(None), *[slice(MOST_ROWS)] * (whole.ndim - 1))].astype(float)
        if len(x) <= TOO_FEW_DRAWS or x.ndim > 3 or not np.abs(x).max() < LARGEST_VALUE:
            continue
        if (before := rhat_excess(x, draws)) > least:
            for invariant in _invariants(x, whole[0].size):
                values = invariant.function(x)
                after = rhat_excess(values, draws)
                if mixes_once_transformed(before, after) and is_confirmed(values):
                    yield name, invariant
                    break


def _invariants(x: Array, size: int) -> Iterator[Invariant]:
    """Those that suit a variable of `size` elements, the ones that ignore least coming first."""
    if x.min() < 0 and x.ndim > 1:
        means = np.abs(x).mean(axis=0)
        at = tuple(map(int, np.unravel_index(means.argmax(), means.shape)))
        yield Invariant(
            "a sign",
            f"{{x}} * np.sign({{x}}[{', '.join(map(str, at))}])",
            lambda x: (x.T * np.sign(x.T[at[::-1]])).T,
        )
    if x.min() < 0 and x.ndim == 3:
        yield Invariant(
            "a rotation or the signs of columns", "{x} @ {x}.T", lambda x: x @ x.swapaxes(1, 2)
        )
    if x.min() < 0:
        yield Invariant("signs" if x.ndim > 1 else "a sign", "np.abs({x})", np.abs)
    if x.ndim == 2 and size > 2 and is_whole(x.reshape(-1)):
        first, second = np.triu_indices(x.shape[1], k=1)
        if np.mean(x[:, first] == x[:, second]) > LEAST_SHARED:
            others = f"[:{ANCHORS}]" * (size > MOST_ROWS)
            yield Invariant(
                "the labels of clusters",
                f"np.equal.outer({{x}}, {{x}}{others})",
                lambda x: (x[:, first] == x[:, second]).astype(float),
            )


def _ignored(found: dict[str, Invariant]) -> str:
    return listed(dict.fromkeys(invariant.ignores for invariant in found.values()))


def _cure(found: dict[str, Invariant]) -> str:
    entries = (
        f'"{name}": ' + invariant.formula.format(x=f'draw["{name}"]')
        for name, invariant in found.items()
    )
    function = setting("quantities", f"{{**draw, {', '.join(entries)}}}")
    return f"If the model leaves that arbitrary, compare what it identifies, with {function}."
