"""The events whose probabilities are compared: intervals of one quantity, or their complements.

An interval's ends are placed one rounding error away from a draw, so that values that are equal up
to rounding fall on the same side of them.
"""

from dataclasses import dataclass

import numpy as np

from samplercheck.draws import Array

# The quantiles tested: the winsorising limits, the central 95% and 50% intervals, and the median.
LEVELS = (0.005, 0.025, 0.25, 0.5, 0.75, 0.975, 0.995)
QUARTILES = (0.25, 0.75)
TAIL_DISTANCE = 0.4  # levels further than this from 1/2 are tails, which chains visit only rarely
# The pooled draws are cut into this many cells of equal probability. A bin is 1, 2, 4, 8 or 16
# adjacent cells, to match local faults of any width. Bins of several cells overlap by half.
CELLS = 128
FLANKING_SHARE = 0.05  # beyond an interval; with less, it may be a rare mode that holds a chain
FEWEST_TIES = 20  # a value that fewer draws share is too rare to show a significant difference

_WIDTHS = (1, 2, 4, 8, 16)
_BINS = np.array([(at, at + w) for w in _WIDTHS for at in range(0, CELLS - w + 1, w // 2 or 1)]).T


@dataclass(frozen=True)
class Margin:
    """One quantity's pooled draws, sorted, with their relative and absolute rounding error."""

    ordered: Array
    relative: float
    absolute: float

    def rounding_error(self, values: Array) -> Array:
        return self.relative * np.abs(values) + self.absolute

    def at(self, levels: Array | tuple[float, ...]) -> Array:
        """The draws nearest to these quantiles."""
        return self.ordered.take(np.rint(np.multiply(levels, len(self.ordered) - 1)).astype(int))

    def before(self, values: Array) -> Array:
        return values - self.rounding_error(values)

    def after(self, values: Array) -> Array:
        return values + self.rounding_error(values)

    def rank(self, ends: Array) -> Array:
        """How many draws are at or below each end."""
        return np.searchsorted(self.ordered, ends, side="right")

    def share_near(self, ends: Array) -> Array:
        """The share of the draws so near each end that rounding could put them on either side of
        it.
        """
        half = self.rounding_error(np.where(np.isfinite(ends), ends, 0)) / 2
        return np.asarray((self.rank(ends + half) - self.rank(ends - half)) / len(self.ordered))


@dataclass(frozen=True)
class Intervals:
    """The events low < x <= high. The arrays have shape (event,)."""

    low: Array
    high: Array
    is_outside: bool = False  # the events are the complements of the intervals
    levels: Array | None = None  # if the upper ends are quantiles, their probability levels

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, rows: Array) -> "Intervals":
        levels = None if self.levels is None else self.levels[rows]
        return Intervals(self.low[rows], self.high[rows], self.is_outside, levels)

    def counts(self, ordered: Array) -> Array:
        """How many of these sorted draws lie inside each interval."""
        ranks = np.searchsorted(ordered, [self.low, self.high], side="right")
        return np.asarray(ranks[1] - ranks[0])

    def indicators(self, x: Array) -> Array:
        """Whether each event occurs in each of one quantity's draws, with shape (event, draw)."""
        inside = (x > self.low[:, None]) & (x <= self.high[:, None])
        return ~inside if self.is_outside else inside

    @property
    def in_tail(self) -> Array:
        if self.levels is None:
            return np.full(len(self), self.is_outside)
        return np.abs(self.levels - 0.5) > TAIL_DISTANCE

    def in_body(self, margin: Margin) -> Array:
        """For each event, whether it is an interval with many of the draws on either side of it."""
        below, above = margin.rank(self.low), len(margin.ordered) - margin.rank(self.high)
        is_flanked = np.minimum(below, above) > FLANKING_SHARE * len(margin.ordered)
        return np.asarray(is_flanked & (not self.is_outside))

    def describe(self, row: int, margin: Margin) -> str:
        """One event as text, such as "<= 1.25", with the interval's outermost draws as ends."""
        start, stop = margin.rank(np.array([self.low[row], self.high[row]]))
        low, high = margin.ordered[[start, stop - 1]] + 0.0
        if high - low <= 2 * margin.rounding_error(high):
            value = 0.0 if abs(high) <= margin.rounding_error(high) else high
            return f"{'not' if self.is_outside else '='} {value:.6g}"
        width = min(high - low, np.ptp(margin.at(QUARTILES)) or np.inf)
        digits = 3 + int(np.clip(np.log10(max(abs(low), abs(high))) - np.log10(width), 0, 12))
        if start == 0 and not self.is_outside:
            return f"<= {high:.{digits}g}"
        if stop == len(margin.ordered) and not self.is_outside:
            return f">= {low:.{digits}g}"
        return f"{'outside ' * self.is_outside}{low:.{digits}g} to {high:.{digits}g}"


def _distinct(intervals: Intervals, margin: Margin) -> Intervals:
    """Drop the intervals that contain no draw, every draw, or the same draws as an earlier one."""
    start, stop, total = (
        margin.rank(intervals.low),
        margin.rank(intervals.high),
        len(margin.ordered),
    )
    first = np.sort(np.unique(start * (total + 1) + stop, return_index=True)[1])
    inside = (stop - start)[first]
    return intervals[first[(inside > 0) & (inside < total)]]


def tails(margin: Margin) -> Intervals:
    """The event of lying beyond either extreme quantile, if there are draws beyond both."""
    low, high = margin.before(margin.at(LEVELS[:1])), margin.after(margin.at(LEVELS[-1:]))
    is_two_tailed = (margin.ordered[0] <= low) & (margin.ordered[-1] > high)
    return Intervals(low, high, is_outside=True)[is_two_tailed]


def below_quantiles(margin: Margin) -> Intervals:
    """The events x <= q for each pooled quantile q, and also x < q where many draws equal q.

    Both are needed for discrete quantities: only x <= 0 sees a rare 1, and only x < 1 a rare 0.
    """
    cuts = margin.at(LEVELS)
    before, after = margin.before(cuts), margin.after(cuts)
    is_tied = margin.rank(after) - margin.rank(before) >= FEWEST_TIES
    high, levels = np.r_[after, before[is_tied]], np.r_[LEVELS, np.array(LEVELS)[is_tied]]
    return _distinct(Intervals(np.full(len(high), -np.inf), high, levels=levels), margin)


def bins(margin: Margin) -> Intervals:
    """Intervals between pooled quantiles, which detect local differences in density."""
    ends = margin.after(margin.at(np.arange(CELLS + 1) / CELLS))
    ends[0] = -np.inf
    return _distinct(Intervals(*ends[_BINS]), margin)


def levels(margin: Margin) -> Intervals:
    """The event x = v for each value v that many draws share: a point mass, or a category."""
    first, last = margin.ordered[: 1 - FEWEST_TIES], margin.ordered[FEWEST_TIES - 1 :]
    step = FEWEST_TIES // 4  # skipping misses only values with barely FEWEST_TIES draws
    first, last = first[::step], last[::step]
    tied = first[last - first <= margin.rounding_error(last)]
    values = tied[tied > np.r_[-np.inf, tied[:-1]]]
    return _distinct(Intervals(margin.before(values), margin.after(values)), margin)


def nonzero(margin: Margin) -> Intervals:
    """The event x != 0, for a residual that is exactly 0 wherever a constraint holds."""
    zero = np.zeros(1)
    return Intervals(margin.before(zero), margin.after(zero), is_outside=True)
