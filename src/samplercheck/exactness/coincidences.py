"""Coincidences in a case's data that can hide a fault, and other data without them.

A rate of 1 equals its reciprocal, a prior mean of 0 drops out of every formula, and equal groups
are interchangeable. A slip in such a term gives the very same draws until the data change.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.readers.model_data import Data

ROUND_DIGITS = 3  # a number with no more significant digits than this was probably chosen
NEGLIGIBLE = 1e-9  # relative: a centred or standardised column is that to within rounding
GOLDEN = (5**0.5 - 1) / 2  # its multiples, modulo 1, are well spread and never coincide


@dataclass(frozen=True)
class Coincidence:
    key: str
    description: str  # such as "prior_rate is 1"
    replacement: Any


def coincidences(data: Data, integers: Collection[str] | None) -> list[Coincidence]:
    """`integers` are the keys that the model declares to be whole numbers; None if it cannot say.

    Sizes are left alone, and so are a symmetric matrix's symmetry and a simplex's sum.
    """
    arrays = {key: np.asarray(value) for key, value in data.items() if not isinstance(value, str)}
    arrays = {k: x for k, x in arrays.items() if x.dtype.kind in "fiu" and np.isfinite(x).all()}
    sizes = {size for x in arrays.values() for size in x.shape}
    sizes |= {x.max() + k for x in arrays.values() if _is_labels(x) for k in (0, 1)}
    found = []
    for number, (key, x) in enumerate(arrays.items()):
        shares = 0.1 + 0.3 * ((number + 1 + np.arange(x.size)) * GOLDEN % 1).reshape(x.shape)
        if integers is None:
            is_integer = x.dtype.kind != "f" and (x.ndim > 0 or x.item() in sizes - {0, 1, 2})
        else:
            is_integer = key in integers
        changes = _of_integers(x, sizes) if is_integer else _of_reals(x.astype(float), shares)
        if x.size and (change := next(changes, None)):
            found.append(Coincidence(key, f"{key} {change[0]}", change[1].tolist()))
    return found


def _is_labels(x: Array) -> bool:
    return x.ndim == 1 and x.dtype.kind in "iu" and 1 < len(np.unique(x)) == np.ptp(x) + 1 < len(x)


def _of_integers(x: Array, sizes: Collection[int]) -> Iterator[tuple[str, Array]]:
    if x.ndim == 0:
        if x.item() in (0, 1, 2) and x.item() not in sizes:
            yield f"is {x}", x + 3
    elif x.size > 1 and np.ptp(x) == 0:
        yield f"is {x.flat[0]} throughout", x + (np.arange(x.size) % 3).reshape(x.shape)
    elif _is_labels(x) and np.ptp(np.unique(x, return_counts=True)[1]) == 0:
        last = np.flatnonzero(x == x[0])[-1]
        yield "has equal groups", np.where(np.arange(len(x)) == last, x[x != x[0]][0], x)


def _of_reals(x: Array, shares: Array) -> Iterator[tuple[str, Array]]:
    """`shares` are distinct numbers between 0.1 and 0.4, one for each element."""
    scale = np.abs(x).max() or 1.0
    is_round = all(float(f"{value:.{ROUND_DIGITS}g}") == value for value in x.flat[:100])
    if x.ndim == 0:
        if is_round:  # a probability must stay one
            yield f"is {x:g}", x * (1 - shares) if 0 < x <= 1 else x + shares * scale
    elif x.ndim == 2 and len(x) == x.shape[1] > 1 and np.array_equal(x, x.T):
        if not np.any(x - np.diag(np.diag(x))) and np.all(np.diag(x) > 0):
            root = np.sqrt(np.diag(x)) * shares[0]
            yield "is diagonal", x + np.outer(root, root)
    elif np.ptp(x) == 0:
        varied = x * (1 - shares) if 0 < scale <= 1 and x.flat[0] > 0 else x + shares * scale
        is_simplex = x.size > 1 and abs(x.sum() - 1) < NEGLIGIBLE
        yield f"is {x.flat[0]:g} throughout", varied / varied.sum() if is_simplex else varied
    elif x.ndim <= 2 and len(x) > 2:
        sd = x.std(axis=0)
        if np.any(is_centred := (np.abs(x.mean(axis=0)) < NEGLIGIBLE * sd)):
            varied = x * (1 + shares[1]) + shares[0] * sd
            yield "is centred", np.where(is_centred, varied, x)
