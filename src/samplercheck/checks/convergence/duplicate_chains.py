"""Finding chains that are not independent: copies, or chains that a shared seed pulls together."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from samplercheck.checks.estimators.array_operations import has_many_chains, ratio, side_by_side
from samplercheck.draws import Array, Lengths, chain_slices

LOCKSTEP_Z = 8.0  # independent chains reach this less than once in 1e12 pairs
STRETCH = 32  # successive values that no two places share by chance
FEWEST_VALUES = 100  # a quantity with fewer distinct values may repeat a stretch honestly
REPEATED_SHARE = 0.02
COMMON_NOISE = 8  # times the variance that the summed moves of independent chains would have
MOST_PAIRED = 200  # chains that are set against each other


def dependence_in(scores: Array, lengths: Lengths) -> str | None:
    """How one quantity's normal scores show that its chains are not independent, if they do."""
    if pair := in_lockstep(scores, lengths[:MOST_PAIRED]):
        return f"chains {pair[0]} and {pair[1]} move together"
    if has_many_chains(lengths) and _share_their_noise(scores, lengths):
        return "the chains move together"
    return "long runs of draws occur twice" if repeats_itself(scores) else None


def _share_their_noise(scores: Array, lengths: Lengths) -> bool:
    """Many short chains show together what no two of them can."""
    moves = np.diff(side_by_side(scores, lengths))[:, (min(lengths) - 1) // 2 :]
    moves -= moves.mean()  # a drift is burn-in
    return bool(np.mean(moves.sum(axis=0) ** 2) > COMMON_NOISE * len(moves) * np.mean(moves**2))


def in_lockstep(scores: Array, lengths: Lengths) -> tuple[int, int] | None:
    """Two chains, counted from 1, whose moves go together in one quantity's normal scores.

    Moves show a shared random stream even in chains that have not yet met.
    """
    if len(lengths) < 2:
        return None
    moves = np.zeros((len(lengths), max(lengths) - 1))
    for row, chain in zip(moves, chain_slices(lengths), strict=True):
        row[: chain.stop - chain.start - 1] = np.diff(scores[chain])
    # Successive moves are correlated, and more so in an antithetic chain.
    lag_one = float(ratio((moves[:, 1:] * moves[:, :-1]).sum(), (moves**2).sum())) ** 2
    inflation = (1 + lag_one) / max(1 - lag_one, 1e-3)
    squares = moves**2
    z = np.triu(np.abs(ratio(moves @ moves.T, np.sqrt(inflation * squares @ squares.T))), k=1)
    first, second = np.unravel_index(z.argmax(), z.shape)
    return (int(first) + 1, int(second) + 1) if z.max() > LOCKSTEP_Z else None


def repeats_itself(scores: Array) -> bool:
    """Whether long stretches of one quantity occur twice, in any chain and at any offset."""
    visited = scores[np.flatnonzero(np.diff(scores, prepend=np.nan))]
    values, counts = np.unique(visited, return_counts=True)
    if len(values) < FEWEST_VALUES or (counts > 1).mean() < REPEATED_SHARE:
        return False
    windows = sliding_window_view(visited, STRETCH)
    fingerprints = sum(np.sqrt(lag + 2) * windows[:, lag] for lag in range(STRETCH))
    return len(np.unique(fingerprints)) < (1 - REPEATED_SHARE) * len(windows)
