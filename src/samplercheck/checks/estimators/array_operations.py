"""Operations on a (quantity, draw) array that several checks share."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TypeVar

import numpy as np

from samplercheck.draws import Array, Lengths

T = TypeVar("T")

CHUNK_VALUES = 200_000  # draws worked on at once: small enough to stay in the CPU's cache
ARITHMETIC_NOISE = 16 * np.finfo(float).eps  # a sum of weights is 1 only to within this
LARGEST = 1e300  # the sum of larger draws overflows
MANY_CHAINS = 50  # from here, the scatter between chains says more than their inner structure
QUANTITIES_SEARCHED = 12  # a shared seed or a resample affects them all, so a few are enough


def chunks(items: Sequence[T], draws: int) -> Iterator[Sequence[T]]:
    """Split quantities into groups of bounded memory."""
    size = max(1, CHUNK_VALUES // draws)
    for start in range(0, len(items), size):
        yield items[start : start + size]


def spaced(names: Sequence[str]) -> list[str]:
    """A few of the quantities, whatever their order."""
    return sorted(names)[:: -(-len(names) // QUANTITIES_SEARCHED)]


def has_many_chains(lengths: Lengths) -> bool:
    return len(lengths) >= MANY_CHAINS


def as_series(lengths: Lengths) -> Lengths:
    """Many chains are best read as one, in which each is a stretch that may sit apart."""
    return (sum(lengths),) if has_many_chains(lengths) else lengths


def by_chain(x: Array, lengths: Lengths) -> Iterator[Array]:
    """Views of shape (quantity, chain, draw): one for each run of chains of equal length."""
    start = 0
    for length, run in groupby(lengths):
        count = len(list(run))
        yield x[:, start : start + count * length].reshape(len(x), count, length)
        start += count * length


def side_by_side(x: Array, lengths: Lengths) -> Array:
    """One quantity with shape (chain, draw), as far as the shortest chain goes."""
    return np.asarray(x[np.cumsum([0, *lengths[:-1]])[:, None] + np.arange(min(lengths))])


def is_constant(x: Array) -> Array:
    low, high = x.min(axis=-1), x.max(axis=-1)
    return np.asarray(high / 2 - low / 2 <= ARITHMETIC_NOISE * np.abs(high / 2))  # never overflows


def quantiles(ordered: Array, levels: Sequence[float] | Array) -> Array:
    """NumPy's default quantiles, from rows that are already sorted."""
    position = np.asarray(levels) * (ordered.shape[-1] - 1)
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    low, high = ordered[..., below], ordered[..., above]
    return np.asarray(low + (position - below) * (high - low))


def median(x: Array) -> Array:
    """Of each row. NumPy's own looks out for NaN, which makes it five times as slow."""
    half = x.shape[-1] // 2
    parted = np.partition(x, half, axis=-1)
    upper = parted[..., half]
    return upper if x.shape[-1] % 2 else np.asarray((parted[..., :half].max(axis=-1) + upper) / 2)


def ranks(x: Array) -> Array:
    """Ranks from 1 within each row. Ties share their average rank."""
    result = np.empty(x.shape)
    for row, out in zip(x, result, strict=True):
        order = np.argsort(row)
        ordered = row[order]
        edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
        out[order] = np.repeat((edges[:-1] + edges[1:] + 1) / 2, np.diff(edges))
    return result


def ratio(top: Array, bottom: Array, otherwise: float | Array = 0.0) -> Array:
    """top / bottom, or `otherwise` where the bottom is not positive."""
    positive = bottom > 0
    return np.where(positive, top / np.where(positive, bottom, 1.0), otherwise)
