"""Units for the draws, fixed on both sides pooled so as to favour neither."""

from dataclasses import dataclass

import numpy as np

from samplercheck.checks.estimators.array_operations import quantiles, ratio
from samplercheck.checks.rounding.precision import DOUBLE
from samplercheck.draws import Array

WINSORISED_SHARE = 0.005  # of each tail


@dataclass(frozen=True)
class Scale:
    """Every field is a column, with one row for each quantity."""

    low: Array
    high: Array
    centre: Array
    sd: Array

    @classmethod
    def of(cls, ordered: Array) -> "Scale":
        """From rows that are sorted."""
        low, high = np.hsplit(quantiles(ordered, [WINSORISED_SHARE, 1 - WINSORISED_SHARE]), 2)
        rare = high - low <= DOUBLE * np.abs(high)  # winsorising would erase a rare event
        low, high = np.where(rare, ordered[:, :1], low), np.where(rare, ordered[:, -1:], high)
        return cls.between(low, high, np.clip(ordered, low, high))

    @classmethod
    def whole(cls, x: Array) -> "Scale":
        """With nothing cut, so that the rows need not be sorted."""
        return cls.between(x.min(axis=-1, keepdims=True), x.max(axis=-1, keepdims=True), x)

    @classmethod
    def between(cls, low: Array, high: Array, x: Array) -> "Scale":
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
        """Winsorise, so that Cauchy tails do no harm, and rescale to mean 0 and sd 1."""
        z = np.clip(x, self.low, self.high)
        z -= self.centre
        z /= np.where(self.sd > 0, self.sd, np.inf)
        return z

    def free_share(self, ordered: Array) -> Array:
        """The share of each variance that a change of scale can move: cut draws stay at the cut."""
        held = sum(
            np.mean(beyond, axis=-1, keepdims=True) * ratio(cut - self.centre, self.sd) ** 2
            for cut, beyond in ((self.low, ordered < self.low), (self.high, ordered > self.high))
        )
        return np.asarray(1 - held)[:, 0]
