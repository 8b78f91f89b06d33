"""Events whose probabilities are compared. Each is an interval of one quantity, or its outside.

An end of an interval never lies on a draw's value, but just beside it, so that values which tie
but for their last digits fall on the same side.
"""

from dataclasses import dataclass

import numpy as np

from samplercheck.draws import Array

LEVELS = (0.005, 0.025, 0.25, 0.5, 0.75, 0.975, 0.995)
CELLS = 128  # of equal pooled mass; a bin is 1, 2, 4, 8 or 16 of them, and bins overlap by half
FEWEST_TIES = 20  # a value that fewer draws share cannot show a difference

_WIDTHS = (1, 2, 4, 8, 16)
_BINS = np.array([(at, at + w) for w in _WIDTHS for at in range(0, CELLS - w + 1, w // 2 or 1)]).T


@dataclass(frozen=True)
class Margin:
    """One quantity's pooled draws, in order, and the doubt in their last digits."""

    ordered: Array
    relative: float
    absolute: float

    def blur(self, values: Array) -> Array:
        return self.relative * np.abs(values) + self.absolute

    def at(self, levels: Array | tuple[float, ...]) -> Array:
        return self.ordered.take(np.rint(np.multiply(levels, len(self.ordered) - 1)).astype(int))

    def before(self, values: Array) -> Array:
        return values - self.blur(values)

    def after(self, values: Array) -> Array:
        return values + self.blur(values)

    def rank(self, ends: Array) -> Array:
        return np.searchsorted(self.ordered, ends, side="right")

    def doubt(self, ends: Array) -> Array:
        """The share of the draws that lie so near each end that their side of it is unsure."""
        half = self.blur(np.where(np.isfinite(ends), ends, 0)) / 2
        return np.asarray((self.rank(ends + half) - self.rank(ends - half)) / len(self.ordered))


@dataclass(frozen=True)
class Intervals:
    """low < x <= high, for each pair of ends."""

    low: Array
    high: Array
    is_outside: bool = False  # the event is the rest of the line
    levels: Array | None = None  # of the quantile that each interval ends at, if they are quantiles

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, rows: Array) -> "Intervals":
        levels = None if self.levels is None else self.levels[rows]
        return Intervals(self.low[rows], self.high[rows], self.is_outside, levels)

    def counts(self, ordered: Array) -> Array:
        ranks = np.searchsorted(ordered, [self.low, self.high], side="right")
        return np.asarray(ranks[1] - ranks[0])

    def indicators(self, x: Array) -> Array:
        """Shape (event, draw)."""
        inside = (x > self.low[:, None]) & (x <= self.high[:, None])
        return ~inside if self.is_outside else inside

    @property
    def in_tail(self) -> Array:
        if self.levels is None:
            return np.full(len(self), self.is_outside)
        return np.abs(self.levels - 0.5) > 0.4

    def words(self, row: int, margin: Margin) -> str:
        """One event in symbols, with its ends moved onto the draws that it holds."""
        start, stop = margin.rank(np.array([self.low[row], self.high[row]]))
        low, high = margin.ordered[[start, stop - 1]] + 0.0
        if high - low <= 2 * margin.blur(high):
            value = 0.0 if abs(high) <= margin.blur(high) else high
            return f"{'not' if self.is_outside else '='} {value:.6g}"
        width = min(high - low, np.ptp(margin.at((0.25, 0.75))) or np.inf)
        digits = 3 + int(np.clip(np.log10(max(abs(low), abs(high))) - np.log10(width), 0, 12))
        if start == 0 and not self.is_outside:
            return f"<= {high:.{digits}g}"
        if stop == len(margin.ordered) and not self.is_outside:
            return f">= {low:.{digits}g}"
        return f"{'outside ' * self.is_outside}{low:.{digits}g} to {high:.{digits}g}"


def _distinct(intervals: Intervals, margin: Margin) -> Intervals:
    """Without those that hold no draw, every draw, or the same draws as another."""
    start, stop, total = (
        margin.rank(intervals.low),
        margin.rank(intervals.high),
        len(margin.ordered),
    )
    first = np.sort(np.unique(start * (total + 1) + stop, return_index=True)[1])
    held = (stop - start)[first]
    return intervals[first[(held > 0) & (held < total)]]


def tails(margin: Margin) -> Intervals:
    low, high = margin.before(margin.at(LEVELS[:1])), margin.after(margin.at(LEVELS[-1:]))
    is_two_tailed = (margin.ordered[0] <= low) & (margin.ordered[-1] > high)
    return Intervals(low, high, is_outside=True)[is_two_tailed]


def below_quantiles(margin: Margin) -> Intervals:
    """Where values tie at a cut, only one of < and <= sees a rare 0 or a rare 1."""
    cuts = margin.at(LEVELS)
    before, after = margin.before(cuts), margin.after(cuts)
    is_tied = margin.rank(after) - margin.rank(before) >= FEWEST_TIES
    high, levels = np.r_[after, before[is_tied]], np.r_[LEVELS, np.array(LEVELS)[is_tied]]
    return _distinct(Intervals(np.full(len(high), -np.inf), high, levels=levels), margin)


def bins(margin: Margin) -> Intervals:
    ends = margin.after(margin.at(np.arange(CELLS + 1) / CELLS))
    ends[0] = -np.inf
    return _distinct(Intervals(*ends[_BINS]), margin)


def levels(margin: Margin) -> Intervals:
    """A spike, or one level of a categorical."""
    first, last = margin.ordered[: 1 - FEWEST_TIES], margin.ordered[FEWEST_TIES - 1 :]
    step = FEWEST_TIES // 4  # a closer look would find only ties that barely qualify
    first, last = first[::step], last[::step]
    tied = first[last - first <= margin.blur(last)]
    values = tied[tied > np.r_[-np.inf, tied[:-1]]]
    return _distinct(Intervals(margin.before(values), margin.after(values)), margin)


def off_the_constant(margin: Margin) -> Intervals:
    """For a residual that is exactly 0 wherever a constraint holds."""
    zero = np.zeros(1)
    return Intervals(margin.before(zero), margin.after(zero), is_outside=True)
