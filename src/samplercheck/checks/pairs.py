"""Which pairs of quantities get the tests of dependence.

With many quantities, a rough look picks the pairs that differ most. Choosing by the data is safe
because alpha is divided among *all* pairs, tested or not.
"""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from samplercheck.checks.rows import ratio
from samplercheck.draws import Array

MOST_PAIRS = 60
NEIGHBOURS = 1000  # pairs are sought within runs of this many names, which keeps the cost linear
ROUGH_DRAWS = 4000
ROWS_AT_ONCE = 8

Standardised = Callable[[Sequence[str]], tuple[Array, Array]]


def choose_pairs(names: Sequence[str], standardised: Standardised) -> list[tuple[str, str]]:
    if len(names) * (len(names) - 1) // 2 <= MOST_PAIRS:
        return list(combinations(names, 2))
    chosen: set[tuple[str, str]] = set()
    for start in range(0, len(names) - 1, NEIGHBOURS):
        group = names[start : start + NEIGHBOURS]
        thinned = [
            [_thin(x) for x in standardised(group[at : at + ROWS_AT_ONCE])]
            for at in range(0, len(group), ROWS_AT_ONCE)
        ]
        a, b = (np.concatenate(side) for side in zip(*thinned, strict=True))
        del thinned
        for shape in (np.positive, np.abs):
            gap = np.abs(_correlations(shape(a), a) - _correlations(shape(b), b))
            gap = np.triu(np.maximum(gap, gap.T) + 1, k=1)
            most = min(MOST_PAIRS // 2, len(group) * (len(group) - 1) // 2)
            rows, columns = np.unravel_index(
                np.argpartition(-gap, most, axis=None)[:most], gap.shape
            )
            chosen |= {(group[i], group[j]) for i, j in zip(rows, columns, strict=True)}
    return sorted(chosen)


def _thin(x: Array) -> Array:
    return x[:, :: -(-x.shape[-1] // ROUGH_DRAWS)].astype(np.float32)


def _correlations(left: Array, right: Array) -> Array:
    """Between each row of `left`, which is overwritten, and each row of `right`."""
    left -= left.mean(axis=-1, keepdims=True)
    spread = np.einsum("ij,ij->i", right, right) - right.shape[-1] * right.mean(axis=-1) ** 2
    return ratio(
        left @ right.T, np.sqrt(np.outer(np.einsum("ij,ij->i", left, left), spread.clip(0)))
    )
