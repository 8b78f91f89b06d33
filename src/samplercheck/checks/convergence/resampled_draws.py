"""Draws that repeat in no order, as after importance resampling.

Their autocorrelation is zero, so every estimate of ESS overrates them. With each draw's copies
put side by side they become a sticky chain, whose errors the usual estimate gets right.
"""

from collections.abc import Sequence

import numpy as np

from samplercheck.checks.estimators.array_operations import spaced
from samplercheck.checks.rounding.precision import is_whole
from samplercheck.draws import Array, Draws

SCATTERED_SHARE = 0.05  # of the visits are returns: fewer change no error by much
FEWEST_VALUES = 10  # that are returned to; a spike or two is not a resample
SMOOTH_GAPS = 0.3  # the log ratio of adjacent gaps: 0 on a grid, and about 1.1 between draws
CHANCE_MARGIN = 3  # values must recur this many times as often as they do on another side


def copies_together(draws: Draws, others: Sequence[Draws]) -> Array | None:
    """An order of the draws in which copies are adjacent; None if they are not scattered."""
    returns = {
        name: _returns(draws.variables[name], [o.variables.get(name) for o in others])
        for name in spaced(list(draws.variables))
    }
    name = max(returns, key=returns.__getitem__)
    if not returns[name]:
        return None
    _, copy_of = np.unique(draws.variables[name], return_inverse=True)
    # Copies gather at one of their own places, chosen at random. That keeps whatever order the
    # chain had, and does not bring the most repeated draws to the front.
    shuffled = np.random.default_rng(0).permutation(len(copy_of))
    _, first = np.unique(copy_of[shuffled], return_index=True)
    return np.argsort(shuffled[first][copy_of], kind="stable")


def _changes(x: Array) -> Array:
    return np.concatenate([[True], x[1:] != x[:-1]])


def _returns(x: Array, others: Sequence[Array | None]) -> int:
    """How many values x comes back to, unless it is discrete or rounded by nature."""
    arrives = _changes(x)
    if np.count_nonzero(_changes(np.sort(x))) > (1 - SCATTERED_SHARE) * np.count_nonzero(arrives):
        return 0
    visits = x[arrives]
    values, counts = np.unique(visits, return_counts=True)
    repeated = int(np.count_nonzero(counts > 1))
    if repeated < FEWEST_VALUES or not np.isfinite(values).all() or is_whole(values):
        return 0
    gaps = np.diff(values.astype(float))
    if np.median(np.abs(np.diff(np.log(gaps)))) < SMOOTH_GAPS:
        return 0
    within = (counts / len(visits)) @ ((counts - 1) / len(visits))
    # On a grid, the least gap is the step, and another side's draws round onto the same values.
    reach = 0.5 * gaps.min() if np.mean(gaps < 1.01 * gaps.min()) > 0.02 else 0.0
    reach += 1e-6 * float(np.median(gaps)) + 1e-14 * np.abs(values)
    for other in others:
        if other is not None:
            ordered = np.sort(other)
            hits = np.searchsorted(ordered, values + reach, "right") - np.searchsorted(
                ordered, values - reach
            )
            if within < CHANCE_MARGIN * (counts / len(visits)) @ (hits / len(ordered)):
                return 0
    return repeated
