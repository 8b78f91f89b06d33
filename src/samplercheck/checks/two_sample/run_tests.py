"""Running every test on two sides, and sharing alpha among them."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from samplercheck.checks.estimators.array_operations import chunks, median
from samplercheck.checks.estimators.mcse import critical_t
from samplercheck.checks.rounding.precision import DOUBLE, Noise
from samplercheck.checks.two_sample.dependence import test_products
from samplercheck.checks.two_sample.design import Design, Holdout
from samplercheck.checks.two_sample.marginal import NOTABLE_Z, Margins
from samplercheck.checks.two_sample.projections.directions import combinations_in
from samplercheck.checks.two_sample.projections.grouping import Clouds, Rows
from samplercheck.checks.two_sample.projections.sums import Totals
from samplercheck.checks.two_sample.records import Combination, Test
from samplercheck.checks.two_sample.standardise import Scale
from samplercheck.checks.two_sample.statistics import (
    MOMENTS,
    OF_COMBINATIONS,
    OF_MARGINS,
    STATISTICS,
    Statistic,
)
from samplercheck.draws import Array

FEWEST_FOR_JOINT = 100  # draws a side


@dataclass(frozen=True)
class Judged:
    test: Test
    level: float
    critical: float

    @property
    def severity(self) -> float:
        """Above 1, the test rejects."""
        return abs(self.test.z) / self.critical


@dataclass
class Battery:
    """Nothing here depends on alpha until the tests are judged."""

    design: Design
    rows: Rows
    noise: Mapping[str, Noise]  # of each quantity, once its rows have been asked for
    tests: list[Test] = field(default_factory=list)
    # By side, the autocorrelation time of each quantity's value and of its square.
    times: dict[str, tuple[float, float]] = field(default_factory=dict)
    tail_times: dict[str, tuple[float, float]] = field(default_factory=dict)
    # Of the quantities with a spread to speak of.
    free_shares: dict[str, float] = field(default_factory=dict)
    joint_ess: dict[str, tuple[float, float]] = field(default_factory=dict)  # by combination
    _scales: dict[str, Scale] = field(default_factory=dict)
    _slack: dict[str, float] = field(default_factory=dict)
    _possible: Counter[tuple[bool, str]] = field(default_factory=Counter)  # joint?, statistic
    _named: Counter[str] = field(default_factory=Counter)

    def run(
        self,
        names: Sequence[str],
        groups: Sequence[Sequence[str]],
        inspect: Callable[[Sequence[str], Array, Array], None] = lambda *_: None,
    ) -> None:
        """The joint distribution is known only within each of `groups`. `inspect` is shown each
        chunk of draws after its margins are tested, which saves it fetching them again."""
        if not names:
            return
        holdout = Holdout.of(self.design, *(x[0] for x in self.rows([min(names)])))
        is_enough = min(self.design.totals) >= FEWEST_FOR_JOINT
        totals = Totals(names if is_enough else (), holdout, self.design.totals)
        for chunk in chunks(names, sum(self.design.totals)):
            a, b = self.rows(chunk)
            if margins := self._test_margins(chunk, a, b):
                totals.add(margins)
            inspect(chunk, a, b)

        for found in totals.combinations(self.design.lengths):
            if any(set(found[0].members) <= set(group) for group in groups):
                self._test_combinations(found, MOMENTS, is_cut=False)
            else:  # the mean of a sum follows from the margins alone
                self._test_combinations(map(self._for_its_mean, found), MOMENTS[:1], is_cut=False)
        for group in groups:
            moving = [name for name in group if name in self._scales]
            self._test_products([q for _, q in sorted(enumerate(moving), key=_by_variable)])
            if is_enough and len(moving) > 1:
                self._test_axes(moving, holdout)

    def _for_its_mean(self, total: Combination) -> Combination:
        a, b = total.values
        return replace(total, values=(a, np.full(2, b.mean()) if self.design.is_exact else b))

    def _test_margins(self, names: Sequence[str], a: Array, b: Array) -> Margins | None:
        moves = _moves(a, b)
        if not (names := [name for name, moving in zip(names, moves, strict=True) if moving]):
            return None
        relative = np.array([self.noise[name].arithmetic for name in names])
        sides = (a, b) if moves.all() else (a[moves], b[moves])
        margins = Margins(self.design, names, sides, (relative, 0 * relative))
        self.tests += margins.test(OF_MARGINS)
        self._possible.update({(False, name): n for name, n in margins.possible.items()})
        free = margins.scale.free_share(margins.ordered)
        for row, (name, x) in enumerate(zip(names, margins.ordered, strict=True)):
            self._scales[name], self._slack[name] = margins.scale[row : row + 1], margins.slack[row]
            self.times[name] = tuple(margins.times["mean"][:, row])
            self.tail_times[name] = tuple(margins.times["sd"][:, row])
            if x[np.searchsorted(x, x[0], side="right")] < x[-1]:  # else its mean fixes its sd
                self.free_shares[name] = free[row]
        return margins

    def _test_products(self, names: Sequence[str]) -> None:
        def standardised(some: Sequence[str]) -> tuple[Array, Array]:
            scale, (a, b) = Scale.stacked([self._scales[name] for name in some]), self.rows(some)
            return scale.standardise(a), scale.standardise(b)

        if len(names) > 1:
            tests, possible = test_products(self.design, names, standardised, self._slack)
            self.tests += tests
            self._possible.update({(False, name): count for name, count in possible.items()})

    def _test_axes(self, names: Sequence[str], holdout: Holdout) -> None:
        time = median(np.array([self.times[name][1] for name in names]))
        ess = len(holdout.learning[1]) / max(1, float(time))
        for cloud in Clouds(self.rows, self._scales, self.noise, holdout).of(names, ess):
            found = list(combinations_in(cloud))
            fixed = [each for each in found if each.constant is not None]
            self._test_combinations(fixed, [STATISTICS["constraint"]], is_cut=False)
            self._test_combinations([c for c in found if c.constant is None], OF_COMBINATIONS)

    def _test_combinations(
        self,
        found: Iterable[Combination],
        statistics: list[Statistic],
        is_cut: bool = True,
    ) -> None:
        """Combinations of one length are tested as if they were quantities."""
        named = {}
        for each in found:
            if _moves(*each.values):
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
        blur = np.array([each.blur for each in named.values()])
        blurs = np.full(len(blur), DOUBLE), blur
        margins = Margins(design, list(named), (a, b), blurs, is_cut, are_combinations=True)
        for test in margins.test(statistics):
            kept = named[test.subject] if abs(test.z) > NOTABLE_Z else None
            self.tests.append(replace(test, family="joint", combination=kept))
        self._possible.update({(True, name): n for name, n in margins.possible.items()})
        if "mean" in margins.times and not design.is_exact:
            ess = np.array(design.totals)[:, None] / margins.times["mean"]
            self.joint_ess |= dict(zip(named, map(tuple, ess.T), strict=True))

    def combination(self, name: str) -> Combination | None:
        """Its values are kept only if some test of it comes near to rejecting."""
        return next(
            (t.combination for t in self.tests if t.combination and t.subject == name), None
        )

    def is_blurred(self, name: str) -> bool:
        """Whether the last digits, rather than the number of draws, limit its resolution."""
        errors = (t.error for t in self.tests if t.statistic == "mean" and t.subject == name)
        return bool(2 * self._slack[name] ** 2 > next(errors) ** 2)

    def judged(self, alpha: float) -> list[Judged]:
        """The tests, worst first. Their levels sum to at most alpha, counting those left out."""
        shares = {
            (joint, name): STATISTICS[name].joint_share if joint else STATISTICS[name].share
            for (joint, name), count in self._possible.items()
            if count
        }
        used = sum(shares.values())
        level_of = {
            key: alpha * share / used / self._possible[key] for key, share in shares.items()
        }
        levels = [level_of[test.family == "joint", test.statistic] for test in self.tests]
        critical = critical_t(np.array(levels), np.array([test.df for test in self.tests]))
        judged = list(map(Judged, self.tests, levels, critical.tolist()))
        severities = np.nan_to_num([each.severity for each in judged])
        return [judged[at] for at in np.argsort(-severities, kind="stable")]


def _moves(a: Array, b: Array) -> Array:
    low, high = np.minimum(a.min(-1), b.min(-1)), np.maximum(a.max(-1), b.max(-1))
    return np.asarray(~(high <= low))


def _by_variable(entry: tuple[int, str]) -> tuple[str, int]:
    """Variables by name, so that their order does not matter, and elements as they come."""
    return entry[1].partition("[")[0], entry[0]
