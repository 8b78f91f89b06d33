"""Operations on a (quantity, draw) array that several checks share."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from samplercheck.draws import Array

T = TypeVar("T")

CHUNK_VALUES = 200_000  # draws worked on at once: small enough to stay in the CPU's cache
ARITHMETIC_NOISE = 16 * np.finfo(float).eps  # a sum of weights is 1 only to within this


# glibc returns each freed array to the system, and pays again for the next, until it has seen one
# this large freed. Showing it one saves a sixth of the time of a short run.
np.empty(30_000_000, np.uint8)


def chunks(items: Sequence[T], draws: int) -> Iterator[Sequence[T]]:
    """Split quantities into groups of bounded memory."""
    size = max(1, CHUNK_VALUES // draws)
    for start in range(0, len(items), size):
        yield items[start : start + size]


def is_constant(x: Array) -> Array:
    low, high = x.min(axis=-1), x.max(axis=-1)
    return np.asarray(high - low <= ARITHMETIC_NOISE * np.abs(high))


def quantiles(ordered: Array, levels: Sequence[float] | Array) -> Array:
    """NumPy's default quantiles, from rows that are already sorted."""
    position = np.asarray(levels) * (ordered.shape[-1] - 1)
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    low, high = ordered[..., below], ordered[..., above]
    return np.asarray(low + (position - below) * (high - low))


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
