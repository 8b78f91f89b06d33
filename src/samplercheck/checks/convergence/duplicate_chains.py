"""Detect chains that are not independent, because they are copies or share a random seed.

Each function takes one quantity's normal scores, with shape (draw,). A *move* is the difference
between successive scores.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from samplercheck.checks.estimators.array_operations import has_many_chains, ratio, stack_chains
from samplercheck.draws import Array, Lengths, chain_slices

LOCKSTEP_Z = 8.0  # a standard normal z exceeds this less than once in 1e12 pairs of chains
LEAST_DENOMINATOR = 1e-3  # keeps the variance inflation finite if moves alternate perfectly
RUN_LENGTH = 32  # a run of this many successive values does not recur by chance
FEWEST_VALUES = 100  # unless the quantity has fewer distinct values than this
REPEATED_SHARE = 0.02  # if a smaller share of the runs are repeats, the errors hardly change
# Chains share their random numbers if the sum of their moves has this many times the variance that
# independence implies. The ratio is 1 on average, but noisy where chains are short.
COMMON_NOISE = 8
MOST_PAIRED = 200  # the most chains that are compared in pairs, since the cost is quadratic


def dependence_in(scores: Array, lengths: Lengths) -> str | None:
    """A phrase that says how the chains depend on each other, or None if they seem independent."""
    if pair := in_lockstep(scores, lengths[:MOST_PAIRED]):
        return f"chains {pair[0]} and {pair[1]} move together"
    if has_many_chains(lengths) and _have_common_moves(scores, lengths):
        return "the chains move together"
    return "long runs of draws occur twice" if repeats_itself(scores) else None


def _have_common_moves(scores: Array, lengths: Lengths) -> bool:
    """Whether the moves of many chains are correlated, judged by the variance of their sum.

    This finds dependence among chains that are too short for any one pair to show it.
    """
    moves = np.diff(stack_chains(scores, lengths))[:, (min(lengths) - 1) // 2 :]
    moves -= moves.mean()  # a common drift is reported as burn-in instead
    return bool(np.mean(moves.sum(axis=0) ** 2) > COMMON_NOISE * len(moves) * np.mean(moves**2))


def in_lockstep(scores: Array, lengths: Lengths) -> tuple[int, int] | None:
    """The two chains, counted from 1, whose moves are most correlated, if z exceeds LOCKSTEP_Z.

    A shared random stream correlates the moves even of chains that are still far apart.
    """
    if len(lengths) < 2:
        return None
    moves = np.zeros((len(lengths), max(lengths) - 1))
    for row, chain in zip(moves, chain_slices(lengths), strict=True):
        row[: chain.stop - chain.start - 1] = np.diff(scores[chain])
    # Successive moves are correlated, which inflates the variance of a cross-correlation. This is
    # Bartlett's formula for two independent AR(1) series.
    rho_squared = float(ratio((moves[:, 1:] * moves[:, :-1]).sum(), (moves**2).sum())) ** 2
    inflation = (1 + rho_squared) / max(1 - rho_squared, LEAST_DENOMINATOR)
    squares = moves**2
    z = np.triu(np.abs(ratio(moves @ moves.T, np.sqrt(inflation * squares @ squares.T))), k=1)
    first, second = np.unravel_index(z.argmax(), z.shape)
    return (int(first) + 1, int(second) + 1) if z.max() > LOCKSTEP_Z else None


def repeats_itself(scores: Array) -> bool:
    """Whether long runs of values occur twice, in any chain and at any offset.

    Successive repeats of a value, such as Metropolis rejections, are first collapsed to one.
    """
    visited = scores[np.flatnonzero(np.diff(scores, prepend=np.nan))]
    values, counts = np.unique(visited, return_counts=True)
    if len(values) < FEWEST_VALUES or (counts > 1).mean() < REPEATED_SHARE:
        return False
    windows = sliding_window_view(visited, RUN_LENGTH)
    fingerprints = sum(np.sqrt(lag + 2) * windows[:, lag] for lag in range(RUN_LENGTH))
    return len(np.unique(fingerprints)) < (1 - REPEATED_SHARE) * len(windows)
