"""Operations on a (quantity, draw) array that several checks share."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TypeVar

import numpy as np

from samplercheck.draws import Array, Lengths

T = TypeVar("T")

CHUNK_VALUES = 200_000  # values processed at once: few enough to stay in the CPU's cache
# The relative variation that floating-point arithmetic leaves in a constant, such as a sum of
# weights that should be 1.
ARITHMETIC_NOISE = 16 * np.finfo(float).eps
LARGEST = 1e300  # a sum of many larger draws could overflow
# With this many chains, the variation between them is enough to estimate Monte Carlo error.
MANY_CHAINS = 50
# A shared seed or resampling affects every quantity, so it is enough to search a few.
QUANTITIES_SEARCHED = 12


def chunks(items: Sequence[T], draws: int) -> Iterator[Sequence[T]]:
    """Split `items`, each of which has `draws` values, into groups of about CHUNK_VALUES values."""
    size = max(1, CHUNK_VALUES // draws)
    for start in range(0, len(items), size):
        yield items[start : start + size]


def subset_to_search(names: Sequence[str]) -> list[str]:
    """At most QUANTITIES_SEARCHED of the names, evenly spaced in alphabetical order."""
    return sorted(names)[:: -(-len(names) // QUANTITIES_SEARCHED)]


def has_many_chains(lengths: Lengths) -> bool:
    return len(lengths) >= MANY_CHAINS


def as_series(lengths: Lengths) -> Lengths:
    """The chain lengths to use in estimating Monte Carlo error.

    Many chains are treated as one long series. Differences between the chains then appear as
    autocorrelation, even if each chain is too short to estimate its own.
    """
    return (sum(lengths),) if has_many_chains(lengths) else lengths


def by_chain(x: Array, lengths: Lengths) -> Iterator[Array]:
    """Views of shape (quantity, chain, draw): one for each run of chains of equal length."""
    start = 0
    for length, run in groupby(lengths):
        count = len(list(run))
        yield x[:, start : start + count * length].reshape(len(x), count, length)
        start += count * length


def stack_chains(x: Array, lengths: Lengths) -> Array:
    """Reshape one quantity's draws to (chain, draw), cutting every chain to the shortest."""
    return np.asarray(x[np.cumsum([0, *lengths[:-1]])[:, None] + np.arange(min(lengths))])


def is_constant(x: Array) -> Array:
    """For each row, whether its range is no more than floating-point error."""
    low, high = x.min(axis=-1), x.max(axis=-1)
    # Halved, lest the range overflow.
    return np.asarray(high / 2 - low / 2 <= ARITHMETIC_NOISE * np.abs(high / 2))


def quantiles(ordered: Array, levels: Sequence[float] | Array) -> Array:
    """Linearly interpolated quantiles of sorted rows, with shape (..., level)."""
    position = np.asarray(levels) * (ordered.shape[-1] - 1)
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    low, high = ordered[..., below], ordered[..., above]
    return np.asarray(low + (position - below) * (high - low))


def median(x: Array) -> Array:
    """The median of each row, which must have no NaN. It skips NumPy's slow check for them."""
    half = x.shape[-1] // 2
    parted = np.partition(x, half, axis=-1)
    upper = parted[..., half]
    return upper if x.shape[-1] % 2 else np.asarray((parted[..., :half].max(axis=-1) + upper) / 2)


def ranks(x: Array) -> Array:
    """Ranks from 1 within each row, in the shape of `x`. Ties share their average rank."""
    return by_rank(x, np.arange(2, 2 * x.shape[-1] + 1) / 2)


def by_rank(x: Array, scores: Array) -> Array:
    """Replace each draw by the score of its rank within its row. Ties share their average rank.

    `scores` has an entry for each of the ranks 1, 1.5, 2, ..., up to the number of draws.
    """
    result = np.empty(x.shape)
    for row, out in zip(x, result, strict=True):
        order = np.argsort(row)
        out[order] = scores[::2]
        ordered = row.take(order)
        if len(tied := np.flatnonzero(ordered[1:] == ordered[:-1])):
            # Each run of equal draws, by its first and last position in the sorted row.
            is_first = np.diff(tied, prepend=-2) > 1
            first, last = tied[is_first], tied[np.roll(is_first, -1)] + 1
            shared = scores[first + last]
            out[order[tied]], out[order[last]] = np.repeat(shared, last - first), shared
    return result


def ratio(top: Array, bottom: Array, otherwise: float | Array = 0.0) -> Array:
    """top / bottom, or `otherwise` where the bottom is not positive."""
    positive = bottom > 0
    return np.where(positive, top / np.where(positive, bottom, 1.0), otherwise)
