"""Run every test on two sides, and divide alpha among the tests by Bonferroni's inequality."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from samplercheck.checks.estimators.array_operations import chunks, median
from samplercheck.checks.estimators.mcse import critical_t
from samplercheck.checks.rounding.precision import DOUBLE, RoundingBounds
from samplercheck.checks.threads import in_threads
from samplercheck.checks.two_sample.dependence import test_products
from samplercheck.checks.two_sample.design import Design, Holdout
from samplercheck.checks.two_sample.marginal import NOTABLE_Z, Margins
from samplercheck.checks.two_sample.projections.directions import combinations_in
from samplercheck.checks.two_sample.projections.grouping import Grouping, Rows
from samplercheck.checks.two_sample.projections.sums import Totals
from samplercheck.checks.two_sample.records import Combination, Test
from samplercheck.checks.two_sample.standardise import Scale
from samplercheck.checks.two_sample.statistics import (
    CONSTRAINT,
    MEAN,
    MOMENTS,
    OF_COMBINATIONS,
    OF_MARGINS,
    SD,
    Statistic,
)
from samplercheck.draws import Array

T = TypeVar("T")
# A chunk's names, each side's (quantity, draw), and the `square_times` of those that vary.
Inspect = Callable[[Sequence[str], Array, Array, Mapping[str, tuple[float, float]]], T]

FEWEST_FOR_JOINT = 100  # draws a side; fewer cannot be split to choose and then test a combination


@dataclass(frozen=True)
class Judged:
    """A test with its significance level, and the |z| above which it rejects."""

    test: Test
    level: float
    critical: float

    @property
    def severity(self) -> float:
        """|z| over its critical value. Above 1, the test rejects."""
        return abs(self.test.z) / self.critical

    def exceeds(self, bias: float) -> bool:
        """Whether the test rejects even if the sides may differ by `bias` sd of its function."""
        test = self.test
        return math.isfinite(bias) and abs(test.z) - bias * test.sd / test.error > self.critical


@dataclass
class Battery:
    """All the tests of one pair of sides. Call `run` once, and then `judged` with any alpha."""

    design: Design
    rows: Rows
    # By quantity; an entry may appear only once `rows` has returned it.
    rounding: Mapping[str, RoundingBounds]
    tests: list[Test] = field(default_factory=list)
    # By quantity, each side's autocorrelation time of the standardised value, and of its square.
    times: dict[str, tuple[float, float]] = field(default_factory=dict)
    square_times: dict[str, tuple[float, float]] = field(default_factory=dict)
    # `Scale.unclipped_share`, for each quantity with more than two values.
    unclipped_shares: dict[str, float] = field(default_factory=dict)
    joint_ess: dict[str, tuple[float, float]] = field(default_factory=dict)  # by combination
    _scales: dict[str, Scale] = field(default_factory=dict)
    _rounding_se: dict[str, float] = field(default_factory=dict)
    # The number of possible tests, by whether they are of combinations and by statistic.
    _possible: Counter[tuple[bool, Statistic]] = field(default_factory=Counter)
    _named: Counter[str] = field(default_factory=Counter)  # to number combinations of one name

    def run(
        self,
        names: Sequence[str],
        groups: Sequence[Sequence[str]],
        inspect: Inspect[T] | None = None,
    ) -> list[T]:
        """Test the margins of the named quantities, then their sums, products and projections.

        Dependence is tested only within each of `groups`, since a baseline may give no joint
        distribution across them. `inspect` is called on each chunk of draws after its margins are
        tested, so that the caller need not fetch the draws again. It is called from several
        threads, and what it gives is returned in the order of the chunks.
        """
        if not names:
            return []
        holdout = Holdout.of(self.design, *(x[0] for x in self.rows([min(names)])))
        is_enough = min(self.design.totals) >= FEWEST_FOR_JOINT
        totals = Totals(names if is_enough else (), holdout, self.design.totals)
        inspected = self._test_margins(names, totals, inspect)

        for found in totals.combinations(self.design.lengths):
            if any(set(found[0].members) <= set(group) for group in groups):
                self._test_combinations(found, MOMENTS, is_winsorised=False)
            else:  # the mean of a sum follows from the margins alone
                self._test_combinations(map(self._for_its_mean, found), [MEAN], is_winsorised=False)
        for group in groups:
            varying = [name for name in group if name in self._scales]
            self._test_products([q for _, q in sorted(enumerate(varying), key=_by_variable)])
            if is_enough and len(varying) > 1:
                self._test_projections(varying, holdout)
        return inspected

    def _for_its_mean(self, total: Combination) -> Combination:
        """The sum, with an exact baseline's values replaced by their mean, which alone is
        meaningful.
        """
        a, b = total.values
        return replace(total, values=(a, np.full(2, b.mean()) if self.design.is_exact else b))

    def _test_margins(
        self, names: Sequence[str], totals: Totals, inspect: Inspect[T] | None
    ) -> list[T]:
        """Test each quantity that varies, and add it to `totals`. Returns what `inspect` gives."""

        def test(
            chunk: tuple[Sequence[str], Array, Array],
        ) -> tuple[Margins | None, list[Test], list[T]]:
            margins = self._margins_of(*chunk)
            tests = margins.test(OF_MARGINS) if margins else []
            times = margins.times_of(SD) if margins else {}
            return margins, tests, [inspect(*chunk, times)] if inspect else []

        # `rows` records how a quantity was rounded when it first returns it. So the draws are
        # fetched in this thread, which keeps those records in one order.
        fetched = ((some, *self.rows(some)) for some in chunks(names, sum(self.design.totals)))
        inspected: list[T] = []
        for margins, tests, found in in_threads(test, fetched):
            self.tests += tests
            inspected += found
            if margins:
                self._record(margins)
                totals.add(margins)
        return inspected

    def _margins_of(self, names: Sequence[str], a: Array, b: Array) -> Margins | None:
        """The margins of those quantities that vary, or None if none does."""
        varies = _varies(a, b)
        if not (names := [name for name, varying in zip(names, varies, strict=True) if varying]):
            return None
        relative = np.array([self.rounding[name].arithmetic for name in names])
        sides = (a, b) if varies.all() else (a[varies], b[varies])
        return Margins(self.design, names, sides, (relative, 0 * relative))

    def _record(self, margins: Margins) -> None:
        """Record what the later tests need to know of these tested margins."""
        self.times |= margins.times_of(MEAN)
        self.square_times |= margins.times_of(SD)
        self._possible.update({(False, s): n for s, n in margins.possible.items()})
        unclipped = margins.scale.unclipped_share(margins.ordered)
        for row, (name, x) in enumerate(zip(margins.names, margins.ordered, strict=True)):
            self._scales[name], self._rounding_se[name] = (
                margins.scale[row : row + 1],
                margins.rounding_se[row],
            )
            # If a quantity has only two values, its mean fixes its sd.
            if x[np.searchsorted(x, x[0], side="right")] < x[-1]:
                self.unclipped_shares[name] = unclipped[row]

    def _test_products(self, names: Sequence[str]) -> None:
        def standardised(some: Sequence[str]) -> tuple[Array, Array]:
            scale, (a, b) = Scale.stacked([self._scales[name] for name in some]), self.rows(some)
            return scale.standardise(a), scale.standardise(b)

        if len(names) > 1:
            tests, possible = test_products(self.design, names, standardised, self._rounding_se)
            self.tests += tests
            self._possible.update({(False, s): n for s, n in possible.items()})

    def _test_projections(self, names: Sequence[str], holdout: Holdout) -> None:
        """Test the constraints and directions that `projections` finds among these quantities."""
        time = median(np.array([self.times[name][1] for name in names]))
        ess = len(holdout.learning[1]) / max(1, float(time))
        for group in Grouping(self.rows, self._scales, self.rounding, holdout).of(names, ess):
            found = list(combinations_in(group))
            fixed = [each for each in found if each.constant is not None]
            self._test_combinations(fixed, [CONSTRAINT], is_winsorised=False)
            self._test_combinations([c for c in found if c.constant is None], OF_COMBINATIONS)

    def _test_combinations(
        self,
        found: Iterable[Combination],
        statistics: list[Statistic],
        is_winsorised: bool = True,
    ) -> None:
        """Test combinations as if they were quantities. All must have the same chain lengths."""
        named = {}
        for each in found:
            if _varies(*each.values):
                self._named[each.name] += 1
                name = each.name + (f" ({n})" if (n := self._named[each.name]) > 1 else "")
                named[name] = replace(each, name=name)
        if not named:
            return
        lengths = next(iter(named.values())).lengths
        design = replace(
            self.design, lengths=(lengths[0], (2,)) if self.design.is_exact else lengths
        )
        a, b = (np.array([each.values[side] for each in named.values()]) for side in range(2))
        absolute = np.array([each.rounding_error for each in named.values()])
        rounding_error = np.full(len(absolute), DOUBLE), absolute
        margins = Margins(
            design, list(named), (a, b), rounding_error, is_winsorised, are_combinations=True
        )
        for test in margins.test(statistics):
            kept = named[test.subject] if abs(test.z) > NOTABLE_Z else None
            self.tests.append(replace(test, family="joint", combination=kept))
        self._possible.update({(True, s): n for s, n in margins.possible.items()})
        if MEAN in margins.times and not design.is_exact:
            ess = np.array(design.totals)[:, None] / margins.times[MEAN]
            self.joint_ess |= dict(zip(named, map(tuple, ess.T), strict=True))

    def combination(self, name: str) -> Combination | None:
        """The combination of this name, or None if none of its tests had a notable |z|."""
        return next(
            (t.combination for t in self.tests if t.combination and t.subject == name), None
        )

    def is_limited_by_rounding(self, name: str) -> bool:
        """Whether rounding, and not Monte Carlo error, makes up most of the error of this mean."""
        errors = (t.error for t in self.tests if t.kind == MEAN and t.subject == name)
        return bool(2 * self._rounding_se[name] ** 2 > next(errors) ** 2)

    def judged(self, alpha: float) -> list[Judged]:
        """The tests with their levels and critical values, most severe first.

        Alpha is divided among the statistics that apply, in proportion to their shares, and then
        equally among each statistic's tests, including those that screening left out.
        """
        shares = {
            (joint, statistic): statistic.joint_share if joint else statistic.share
            for (joint, statistic), count in self._possible.items()
            if count
        }
        used = sum(shares.values())
        level_of = {
            key: alpha * share / used / self._possible[key] for key, share in shares.items()
        }
        levels = [level_of[test.family == "joint", test.kind] for test in self.tests]
        critical = critical_t(np.array(levels), np.array([test.df for test in self.tests]))
        judged = list(map(Judged, self.tests, levels, critical.tolist()))
        severities = np.nan_to_num([each.severity for each in judged])
        return [judged[at] for at in np.argsort(-severities, kind="stable")]


def _varies(a: Array, b: Array) -> Array:
    """For each row, whether the two sides together have more than one value."""
    low, high = np.minimum(a.min(-1), b.min(-1)), np.maximum(a.max(-1), b.max(-1))
    return np.asarray(~(high <= low))


def _by_variable(entry: tuple[int, str]) -> tuple[str, int]:
    """A sort key: variables by name, whatever the input order, and then their elements in order."""
    return entry[1].partition("[")[0], entry[0]
