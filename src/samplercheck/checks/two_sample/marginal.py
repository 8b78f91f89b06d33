"""Tests of single quantities: their first two moments, and the probabilities of events."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from samplercheck.checks.rounding.precision import DOUBLE
from samplercheck.checks.two_sample.design import Design
from samplercheck.checks.two_sample.events import Intervals, Margin
from samplercheck.checks.two_sample.records import Test, tests_of
from samplercheck.checks.two_sample.standardise import Scale
from samplercheck.checks.two_sample.statistics import CONSTRAINT, MEAN, SD, Statistic
from samplercheck.draws import Array

# No test rejects below this |z| at any usual alpha, so what is needed only to describe a rejection
# is not kept for such tests.
NOTABLE_Z = 2.5
# A screened event is tested only if its |z| exceeds this when the draws are taken as independent.
# Autocorrelation can only lower that z, and these events share so little alpha that a smaller z
# would seldom reject.
SCREENING_Z = 3.5
MOST_SCREENED = 4  # the most events that are tested, for each screened statistic and quantity
# A function counts as slower than the quantities if its autocorrelation time is this many times
# theirs. A smaller ratio may be noise in the estimates.
SLOWER = 4
# Rounding error times this is added to the standard error. A shift of half the rounding error then
# has |z| of at most 4.
ROUNDING_AS_SE = 1 / 8


class Margins:
    """The marginal tests of a chunk of quantities, none of which is one constant on both sides.

    `sides` holds two arrays of shape (quantity, draw). `rounding_error` holds each quantity's
    relative and absolute rounding error. Combinations of quantities are tested by this class too.
    """

    def __init__(
        self,
        design: Design,
        names: Sequence[str],
        sides: tuple[Array, Array],
        rounding_error: tuple[Array, Array],
        is_winsorised: bool = True,
        are_combinations: bool = False,
    ) -> None:
        self.design, self.names, self.sides = design, names, sides
        self.scale = Scale.of(self.ordered) if is_winsorised else Scale.unclipped(np.hstack(sides))
        self.z = self.scale.standardise(sides[0]), self.scale.standardise(sides[1])
        centre, sd = self.scale.centre[:, 0], self.scale.sd[:, 0]
        relative, absolute = rounding_error[0], rounding_error[1] + DOUBLE * sd
        self._rounding_error = relative, absolute
        self.rounding_se = ROUNDING_AS_SE * (relative * np.abs(centre) + absolute) / sd
        self.times: dict[Statistic, Array] = {}  # autocorrelation times, shape (side, quantity)
        self.possible: Counter[Statistic] = Counter()  # tests, including those screened out
        self.are_combinations = are_combinations

    @cached_property
    def ordered(self) -> Array:
        """Both sides' draws pooled and sorted, with shape (quantity, draw)."""
        pooled = np.hstack(self.sides)
        pooled.sort()
        return pooled

    @cached_property
    def _margins(self) -> list[Margin]:
        return list(map(Margin, self.ordered, *self._rounding_error))

    def test(self, statistics: Sequence[Statistic]) -> list[Test]:
        """Test every quantity.

        Moments are tested first, since the tests of events use their autocorrelation times.
        """
        tests = [test for s in statistics if s.factors for test in self._moment(s)]
        return tests + self._events([s for s in statistics if not s.factors])

    def times_of(self, statistic: Statistic) -> dict[str, tuple[float, float]]:
        """By quantity, each side's autocorrelation time for a moment that has been tested."""
        return dict(zip(self.names, map(tuple, self.times[statistic].T), strict=True))

    def _moment(self, statistic: Statistic) -> list[Test]:
        (factor,) = statistic.factors
        contrast = self.design.contrast(factor(self.z[0]), factor(self.z[1]), self.rounding_se)
        self.times[statistic] = contrast.times
        self.possible[statistic] += len(self.names)
        tests = tests_of([statistic] * len(self.names), [(n,) for n in self.names], contrast)
        units = np.hstack([self.scale.centre, self.scale.sd]).tolist()
        return [replace(t, unit=(c, sd)) for t, (c, sd) in zip(tests, units, strict=True)]

    def _events(self, statistics: Sequence[Statistic]) -> list[Test]:
        """Compare the probability of each event of these statistics, for every quantity."""
        found: list[tuple[Statistic, int, Intervals]] = []
        for row, margin in enumerate(self._margins if statistics else ()):
            own = np.sort(self.sides[0][row])
            for statistic in statistics:
                assert statistic.intervals
                intervals = statistic.intervals(margin)
                self.possible[statistic] += len(intervals)
                if statistic.is_screened and len(intervals):
                    intervals = self._screened(intervals, own, margin.ordered)
                if len(intervals):
                    found.append((statistic, row, intervals))
        if not found:
            return []

        a, b = (np.vstack([each.indicators(x[row]) for _, row, each in found]) for x in self.sides)
        unsure = [
            self._margins[row].share_near(np.array([e.low, e.high])).sum(0) for _, row, e in found
        ]
        least = np.maximum(
            np.hstack([self._least_time(*entry) for entry in found]), self._slow_combination_time()
        )
        # Constraints skip the adjustment for rare events: the baseline is expected never to break
        # one, so seeing no such event there is not a sign of too few draws.
        may_be_rare = any(statistic.share for statistic in statistics)
        inner = np.hstack([self._inner_time(row, each) for _, row, each in found])
        contrast = self.design.contrast(
            a, b, np.concatenate(unsure), least if may_be_rare else None, inner
        )
        events = [(s, row, each, at) for s, row, each in found for at in range(len(each))]
        tests = tests_of([e[0] for e in events], [(self.names[e[1]],) for e in events], contrast)
        return [
            self._described(test, *event[1:]) for test, event in zip(tests, events, strict=True)
        ]

    def _screened(self, intervals: Intervals, own: Array, pooled: Array) -> Intervals:
        """The intervals with the largest two-proportion z, taking the draws as independent.

        `own` is the first side's draws and `pooled` is both sides', each sorted.
        """
        first, second = self.design.totals
        counts, all_counts = intervals.counts(own), intervals.counts(pooled)
        chance = all_counts / (first + second)
        error = np.sqrt(chance * (1 - chance) * (1 / first + (not self.design.is_exact) / second))
        z = np.abs(counts / first - (all_counts - counts) / second) / error
        worst = np.argsort(-z, kind="stable")[:MOST_SCREENED]
        return intervals[worst[z[worst] > (0 if self.design.is_paired else SCREENING_Z)]]

    def _least_time(self, statistic: Statistic, row: int, intervals: Intervals) -> Array:
        """Lower bounds on the events' autocorrelation times, with shape (side, event).

        A chain that seldom visits a tail underestimates how long it stays there, so a tail event
        gets at least the time of the quantity's square. A screened event gets at least 1, as
        screening assumed.
        """
        of_spread = self.times[SD][:, row : row + 1] if SD in self.times else np.ones((2, 1))
        return np.asarray(np.maximum(of_spread * intervals.in_tail, float(statistic.is_screened)))

    def _inner_time(self, row: int, intervals: Intervals) -> Array:
        """For events in the body of a quantity's distribution, the longer autocorrelation time of
        its value and its square; 0 for other events. The shape is (side, event).
        """
        times = [time[:, row] for time in self.times.values()] or [np.zeros(2)]
        return np.outer(np.max(times, axis=0), intervals.in_body(self._margins[row]))

    def _slow_combination_time(self) -> Array:
        """A lower bound on the autocorrelation time of combinations' events, with shape (side, 1).

        If one combination is much slower than every quantity, it may drive the events of the
        others, and its time is the bound. Otherwise the bound is 0.
        """
        if not (self.are_combinations and MEAN in self.times):
            return np.zeros((2, 1))
        slowest = self.times[MEAN].max(axis=1, keepdims=True)
        return np.asarray(slowest * (slowest > SLOWER * np.array(self.design.slowest)[:, None]))

    def _described(self, test: Test, row: int, intervals: Intervals, at: int) -> Test:
        """The test, with its quantile's level and, if |z| is notable, its event as text."""
        level = None if intervals.levels is None else float(intervals.levels[at])
        is_shown = abs(test.z) > NOTABLE_Z and test.kind != CONSTRAINT
        event = intervals.describe(at, self._margins[row]) if is_shown else ""
        return replace(test, level=level, event=event)
