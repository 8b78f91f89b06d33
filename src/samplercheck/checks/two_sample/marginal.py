"""The tests of single quantities: their moments, and the probabilities of events."""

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
from samplercheck.checks.two_sample.statistics import Statistic
from samplercheck.draws import Array

# No test rejects below this |z|, at any sensible alpha. A screened event is never credited with
# more than independent draws, so one that stays below it as if they were needs no second look.
NOTABLE_Z = 2.5
MOST_SCREENED = 4  # events of each kind that get that look, for each quantity
SLOWER = 4  # times what the margins' means show: anything less, their errors already tell
BLUR_AS_ERROR = 1 / 8  # so that a shift of half the doubt in the last digits is no difference


class Margins:
    """A chunk of quantities, none of them constant on both sides together."""

    def __init__(
        self,
        design: Design,
        names: Sequence[str],
        sides: tuple[Array, Array],
        blur: tuple[Array, Array],  # the doubt in a value: relative, and absolute
        is_cut: bool = True,  # whether the moments are winsorised
        are_combinations: bool = False,  # of the same quantities
    ) -> None:
        self.design, self.names, self.sides = design, names, sides
        self.scale = Scale.of(self.ordered) if is_cut else Scale.whole(np.hstack(sides))
        self.z = self.scale.standardise(sides[0]), self.scale.standardise(sides[1])
        centre, sd = self.scale.centre[:, 0], self.scale.sd[:, 0]
        relative, absolute = blur[0], blur[1] + DOUBLE * sd
        self._blur = relative, absolute
        self.slack = BLUR_AS_ERROR * (relative * np.abs(centre) + absolute) / sd
        self.times: dict[str, Array] = {}  # by moment, shape (side, quantity)
        self.possible: Counter[str] = Counter()  # by statistic, counting those screened out
        self.are_combinations = are_combinations

    @cached_property
    def ordered(self) -> Array:
        """Both sides' draws together."""
        pooled = np.hstack(self.sides)
        pooled.sort()
        return pooled

    @cached_property
    def _margins(self) -> list[Margin]:
        return list(map(Margin, self.ordered, *self._blur))

    def test(self, statistics: Sequence[Statistic]) -> list[Test]:
        tests = [test for s in statistics if s.factors for test in self._moment(s)]
        return tests + self._events([s for s in statistics if not s.factors])

    def _moment(self, statistic: Statistic) -> list[Test]:
        (factor,) = statistic.factors
        contrast = self.design.contrast(factor(self.z[0]), factor(self.z[1]), self.slack)
        self.times[statistic.name] = contrast.times
        self.possible[statistic.name] += len(self.names)
        tests = tests_of([statistic] * len(self.names), [(n,) for n in self.names], contrast)
        units = np.hstack([self.scale.centre, self.scale.sd]).tolist()
        return [replace(t, unit=(c, sd)) for t, (c, sd) in zip(tests, units, strict=True)]

    def _events(self, statistics: Sequence[Statistic]) -> list[Test]:
        found: list[tuple[Statistic, int, Intervals]] = []
        for row, margin in enumerate(self._margins if statistics else ()):
            own = np.sort(self.sides[0][row])
            for statistic in statistics:
                assert statistic.intervals
                intervals = statistic.intervals(margin)
                self.possible[statistic.name] += len(intervals)
                if statistic.is_screened and len(intervals):
                    intervals = self._most_suspect(intervals, own, margin.ordered)
                if len(intervals):
                    found.append((statistic, row, intervals))
        if not found:
            return []

        a, b = (np.vstack([each.indicators(x[row]) for _, row, each in found]) for x in self.sides)
        doubt = [self._margins[row].doubt(np.array([e.low, e.high])).sum(0) for _, row, e in found]
        least = np.maximum(np.hstack([self._least_time(*entry) for entry in found]), self._hidden())
        # That the baseline never breaks a constraint is no sign of a clump that it has yet to meet.
        is_wary = any(statistic.share for statistic in statistics)
        contrast = self.design.contrast(a, b, np.concatenate(doubt), least if is_wary else None)
        events = [(s, row, each, at) for s, row, each in found for at in range(len(each))]
        tests = tests_of([e[0] for e in events], [(self.names[e[1]],) for e in events], contrast)
        return [
            self._described(test, *event[1:]) for test, event in zip(tests, events, strict=True)
        ]

    def _most_suspect(self, intervals: Intervals, own: Array, pooled: Array) -> Intervals:
        first, second = self.design.totals
        counts, all_counts = intervals.counts(own), intervals.counts(pooled)
        chance = all_counts / (first + second)
        error = np.sqrt(chance * (1 - chance) * (1 / first + (not self.design.is_exact) / second))
        z = np.abs(counts / first - (all_counts - counts) / second) / error
        worst = np.argsort(-z, kind="stable")[:MOST_SCREENED]
        return intervals[worst[z[worst] > (0 if self.design.is_paired else NOTABLE_Z + 1)]]

    def _least_time(self, statistic: Statistic, row: int, intervals: Intervals) -> Array:
        """A chain that by chance seldom visits a tail hides how long it stays there."""
        of_spread = self.times["sd"][:, row : row + 1] if "sd" in self.times else np.ones((2, 1))
        return np.asarray(np.maximum(of_spread * intervals.in_tail, float(statistic.is_screened)))

    def _hidden(self) -> Array:
        """A slow direction that no margin shows may set the pace of any combination's events."""
        if not (self.are_combinations and "mean" in self.times):
            return np.zeros((2, 1))
        slowest = self.times["mean"].max(axis=1, keepdims=True)
        return np.asarray(slowest * (slowest > SLOWER * np.array(self.design.slowest)[:, None]))

    def _described(self, test: Test, row: int, intervals: Intervals, at: int) -> Test:
        level = None if intervals.levels is None else float(intervals.levels[at])
        is_shown = abs(test.z) > NOTABLE_Z and test.statistic != "constraint"
        event = intervals.words(at, self._margins[row]) if is_shown else ""
        return replace(test, level=level, event=event)
