"""How far chains have moved from their starts, and how much of those they remember.

Steps from exact draws show only the part of a bias that they have had time to build up. If a
function of the point still has correlation r with its start, that part is about 1 - r.

Every array here has shape (chain, quantity).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from samplercheck.checks.two_sample.standardise import Scale
from samplercheck.draws import Array

# The events of lying below these quantiles must be forgotten too. A step that never crosses some
# point between the outer two keeps one event's correlation at about 0.7 or more.
LEVELS = np.array([0.04, 0.08, 0.16, 0.3, 0.5, 0.7, 0.84, 0.92, 0.96])
# Relative to the widest direction. A narrower one is a constraint, blurred by single precision.
LEAST_WIDTH = 1e-5
# A value is a barrier if no chain crosses it, although this many start on each side of it, within
# this share of their median move. Some 25 crossings are then expected.
NEIGHBOURS, NEARNESS = 15, 0.7


@dataclass(frozen=True)
class Memory:
    correlation: float  # the largest in size, between a function of the start and of the end
    subject: str  # that function, in words


def memory(starts: Array, ends: Array, names: Sequence[str]) -> Memory:
    """What the chains remember best: a quantity, its distance from its centre, or a linear
    combination of the quantities. `names` has one entry for each quantity."""
    scale = Scale.of(np.sort(starts.T))
    a, b = scale.standardise(starts.T.astype(float)), scale.standardise(ends.T.astype(float))
    found = [Memory(_of_one(u, v), name) for u, v, name in zip(a, b, names, strict=True)]
    found += [
        Memory(_of_one(np.abs(u), np.abs(v)), f"the distance of {name} from its centre")
        for u, v, name in zip(a, b, names, strict=True)
    ]
    canonical = np.linalg.svd(_basis(a.T).T @ _basis(b.T), compute_uv=False).max(initial=0)
    slowest = max(found, key=lambda one: one.correlation)
    if canonical > slowest.correlation:
        return Memory(min(float(canonical), 1.0), "a linear combination of the coordinates")
    return slowest


def _of_one(start: Array, end: Array) -> float:
    """The largest correlation of one quantity, or one of its events. Both have shape (chain,)."""
    cuts = np.quantile(start, LEVELS)[:, None]
    a, b = (np.vstack([x, x <= cuts]) for x in (start, end))
    a, b = a - a.mean(axis=1, keepdims=True), b - b.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
    varies = (np.ptp(a, axis=1) > 0) & (np.ptp(b, axis=1) > 0)
    return float((np.abs((a * b).sum(axis=1))[varies] / sizes[varies]).max(initial=0))


def _basis(x: Array) -> Array:
    """Orthonormal columns that span the directions in which the rows of `x` vary."""
    columns, widths, _ = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)
    return np.asarray(columns[:, widths > LEAST_WIDTH * widths[0]])


def moved(starts: Array, ends: Array) -> Array:
    """Whether each value changed, by more than being rounded to single precision."""
    return np.asarray((ends != starts) & (ends != starts.astype(np.float32)))


def misses_a_direction(starts: Array, ends: Array) -> bool:
    """Whether some linear combination that varies in the target is the same after the steps."""

    def directions(x: Array) -> int:
        sd = x.std(axis=0)
        return len(_basis(x / np.where(sd > 0, sd, 1)).T)

    moves = np.where(moved(starts, ends), ends.astype(float) - starts, 0)
    return directions(moves) < directions(starts.astype(float))


def barrier(start: Array, end: Array) -> float | None:
    """A value that chains come close to and never cross, if there is one. Both have shape (chain,).

    The space between two distant modes is no barrier, since no chain starts near it.
    """
    order = np.argsort(start)
    start, end = start[order].astype(float), end[order]
    is_uncrossed = np.maximum.accumulate(end)[:-1] < np.minimum.accumulate(end[::-1])[::-1][1:]
    for at in np.flatnonzero(is_uncrossed[NEIGHBOURS:-NEIGHBOURS]) + NEIGHBOURS + 1:
        near, cut = slice(at - NEIGHBOURS, at + NEIGHBOURS), (start[at - 1] + start[at]) / 2
        if np.abs(start[near] - cut).max() < NEARNESS * np.median(np.abs(end[near] - start[near])):
            return float(cut)
    return None
