"""Winsorise and standardise draws, on a scale from both sides pooled so as to favour neither."""

from dataclasses import dataclass

import numpy as np

from samplercheck.checks.estimators.array_operations import quantiles, ratio
from samplercheck.checks.rounding.precision import DOUBLE
from samplercheck.draws import Array

# The share of each tail that is clipped. That gives heavy-tailed quantities finite moments, and
# changes others little. The statistic "tails" tests the probability of the clipped draws.
WINSORISED_SHARE = 0.005


@dataclass(frozen=True)
class Scale:
    """Clipping limits, and the clipped draws' mean and sd. Fields have shape (quantity, 1)."""

    low: Array
    high: Array
    centre: Array
    sd: Array

    @classmethod
    def of(cls, ordered: Array) -> "Scale":
        """The winsorising scale of draws with shape (quantity, draw), each row sorted."""
        low, high = np.hsplit(quantiles(ordered, [WINSORISED_SHARE, 1 - WINSORISED_SHARE]), 2)
        rare = high - low <= DOUBLE * np.abs(high)  # winsorising would erase a rare event
        low, high = np.where(rare, ordered[:, :1], low), np.where(rare, ordered[:, -1:], high)
        return cls.between(low, high, np.clip(ordered, low, high))

    @classmethod
    def unclipped(cls, x: Array) -> "Scale":
        """A scale that clips nothing. The rows need not be sorted."""
        return cls.between(x.min(axis=-1, keepdims=True), x.max(axis=-1, keepdims=True), x)

    @classmethod
    def between(cls, low: Array, high: Array, x: Array) -> "Scale":
        """The scale of draws `x` that already lie between `low` and `high`."""
        # Working from `low` in units of the range keeps the digits of 1e9 +/- 0.01, and keeps
        # the squares of 1e200 finite.
        width = np.where(high > low, high - low, 1.0)
        unit = (x - low) / width
        centre = low + width * unit.mean(axis=-1, keepdims=True)
        return cls(low, high, centre, width * unit.std(axis=-1, keepdims=True))

    @classmethod
    def stacked(cls, scales: "list[Scale]") -> "Scale":
        return cls(*np.hstack([[s.low, s.high, s.centre, s.sd] for s in scales]))

    def __getitem__(self, rows: Array | slice) -> "Scale":
        return Scale(self.low[rows], self.high[rows], self.centre[rows], self.sd[rows])

    def standardise(self, x: Array) -> Array:
        """Clip the draws, subtract the centre and divide by the sd. A constant row becomes 0."""
        z = np.clip(x, self.low, self.high)
        z -= self.centre
        z /= np.where(self.sd > 0, self.sd, np.inf)
        return z

    def unclipped_share(self, ordered: Array) -> Array:
        """For each quantity, the share of the winsorised variance that comes from unclipped draws.

        Only that share responds to a small change of scale, since clipped draws stay at the limit.
        """
        clipped = sum(
            np.mean(beyond, axis=-1, keepdims=True) * ratio(cut - self.centre, self.sd) ** 2
            for cut, beyond in ((self.low, ordered < self.low), (self.high, ordered > self.high))
        )
        return np.asarray(1 - clipped)[:, 0]
