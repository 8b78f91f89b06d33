"""The functions of the draws whose means are compared.

Writing every statistic as a mean lets one estimate of Monte Carlo error serve them all.
"""

from dataclasses import dataclass

import numpy as np

from samplercheck.checks.rows import quantiles
from samplercheck.draws import Array

LEVELS = (0.005, 0.025, 0.25, 0.5, 0.75, 0.975, 0.995)
QUANTILE_NAMES = tuple(f"{100 * level:g}%" for level in LEVELS)

# The rows of `Scale.indicators`: beyond either outer cut, then < each cut, then <= each cut.
INDICATOR_NAMES = ("tails", *QUANTILE_NAMES, *QUANTILE_NAMES)
IS_TAIL = np.array([True, *[not 0.1 < level < 0.9 for level in LEVELS * 2]])
PRODUCT_NAMES = ("correlation", "co-spread", "co-spread")


@dataclass(frozen=True)
class Scale:
    """Cut points and units for some quantities, fixed on the pooled draws so as to favour neither
    side. Every field has one row per quantity."""

    cuts: Array
    low: Array
    high: Array
    centre: Array
    sd: Array

    @classmethod
    def of(cls, *sides: Array) -> "Scale":
        ordered = np.sort(np.concatenate(sides, axis=-1), axis=-1)
        cuts = quantiles(ordered, LEVELS)
        low, high = cuts[:, :1], cuts[:, -1:]
        rare = low == high  # winsorising would erase a rare event
        low, high = np.where(rare, ordered[:, :1], low), np.where(rare, ordered[:, -1:], high)
        # Working from `low` in units of the range keeps the digits of 1e9 +/- 0.01, and keeps
        # the squares of 1e200 finite.
        width = np.where(high > low, high - low, 1.0)
        unit = (np.clip(ordered, low, high) - low) / width
        centre = low + width * unit.mean(axis=-1, keepdims=True)
        return cls(cuts, low, high, centre, width * unit.std(axis=-1, keepdims=True))

    def __getitem__(self, rows: Array | slice) -> "Scale":
        return Scale(
            self.cuts[rows], self.low[rows], self.high[rows], self.centre[rows], self.sd[rows]
        )

    def standardise(self, x: Array) -> Array:
        """Winsorise at the outer cuts, so that Cauchy tails do no harm, and rescale to sd 1."""
        z = np.clip(x, self.low, self.high)
        z -= self.centre
        z /= np.where(self.sd > 0, self.sd, np.inf)
        return z

    def indicators(self, x: Array) -> Array:
        """Shape (quantity, indicator, draw). With ties, only one of < and <= sees a rare 0 or 1."""
        x, cuts = x[:, None, :], self.cuts[:, :, None]
        below, up_to = x < cuts, x <= cuts
        return np.concatenate([below[:, :1] | ~up_to[:, -1:], below, up_to], axis=1)

    def event(self, row: int, indicator: int) -> str:
        """What an indicator indicates, in symbols."""
        cuts = self.cuts[row]
        if indicator == 0:
            return f"outside {cuts[0]:.3g} to {cuts[-1]:.3g}"
        inclusive, level = divmod(indicator - 1, len(LEVELS))
        return f"{'<=' if inclusive else '<'} {cuts[level]:.4g}"


def distinct_indicators(counts: Array, total: int) -> Array:
    """Which indicators are worth a test, given how many pooled draws each holds for.

    The quantile indicators are nested, so two with the same count are the same function.
    """
    same = counts[:, 1:, None] == counts[:, None, 1:]
    repeated = np.tril(same, k=-1).any(axis=-1)
    two_tailed = (counts[:, 1] > 0) & (counts[:, -1] < total)
    varies = (counts > 0) & (counts < total)
    return np.asarray(varies & np.column_stack([two_tailed, ~repeated]))


def products(a: Array, b: Array, size_a: Array, size_b: Array) -> Array:
    """Shape (pair, product, draw). a*b shows correlation; |a|*b shows that the spread of a
    follows b, as a mean's does its precision. `size_a` is the pooled mean of |a|."""
    return np.stack([a * b, (np.abs(a) - size_a) * b, (np.abs(b) - size_b) * a], axis=1)
