"""The whole set of tests for two sides, and how alpha is shared among them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from samplercheck.checks import features
from samplercheck.checks.averages import Averages, Gaps, average, for_events, paired, welch
from samplercheck.checks.features import Scale
from samplercheck.checks.pairs import choose_pairs
from samplercheck.checks.rows import chunks
from samplercheck.draws import Array, Draws

Family = Literal["mean", "spread", "quantile", "dependence"]

# Bonferroni's inequality holds for any split of alpha that is fixed in advance. The mean gets
# most because resolution rests on it; the quantiles least, since their errors are least normal.
SHARES: dict[Family, float] = {"mean": 0.45, "spread": 0.25, "quantile": 0.15, "dependence": 0.15}

ERROR_FLOOR = 1e-10  # in units of sd: a smaller difference is floating-point noise

Rows = Callable[[Sequence[str]], tuple[Array, Array]]  # names -> both sides' (quantity, draw)


@dataclass(frozen=True, slots=True)
class Test:
    __test__ = False  # not for pytest to collect

    family: Family
    statistic: str
    quantities: tuple[str, ...]
    z: float
    error: float
    df: float
    means: tuple[float, float]  # of the function tested, on each side
    event: str = ""  # for an indicator, what it indicates

    @property
    def subject(self) -> str:
        return " & ".join(self.quantities)


@dataclass
class Battery:
    """Runs every test on two sides. Nothing here depends on alpha until `levels` is asked."""

    a: Draws
    b: Draws
    rows: Rows
    is_paired: bool = False
    tests: list[Test] = field(default_factory=list)
    times: dict[str, tuple[float, float]] = field(default_factory=dict)  # of the mean, by side
    tail_times: dict[str, tuple[float, float]] = field(default_factory=dict)
    _scales: dict[str, Scale] = field(default_factory=dict)
    _possible_products: int = 0

    def test_margins(self, names: Sequence[str], a: Array, b: Array) -> None:
        """Location, spread, tails and quantiles of one chunk of quantities."""
        scale = Scale.of(a, b)
        moving = scale.sd[:, 0] > 0
        if not moving.any():
            return
        names = [name for name, moves in zip(names, moving, strict=True) if moves]
        a, b, scale = a[moving], b[moving], scale[moving]
        self._scales |= {name: scale[row : row + 1] for row, name in enumerate(names)}
        subjects = [(name,) for name in names]

        za, zb = scale.standardise(a), scale.standardise(b)
        values = self._averages(za, zb)
        self._record("mean", ["mean"] * len(names), subjects, self._gaps(za, zb, values), values)
        za, zb = za**2, zb**2
        squares = self._averages(za, zb)
        self._record("spread", ["sd"] * len(names), subjects, self._gaps(za, zb, squares), squares)
        for row, name in enumerate(names):
            self.times[name] = (values[0].time[row], values[1].time[row])
            self.tail_times[name] = (squares[0].time[row], squares[1].time[row])
        self._test_indicators(names, scale, scale.indicators(a), scale.indicators(b))

    def _test_indicators(self, names: Sequence[str], scale: Scale, a: Array, b: Array) -> None:
        counts = np.count_nonzero(a, axis=-1) + np.count_nonzero(b, axis=-1)
        distinct = features.distinct_indicators(counts, self.a.total + self.b.total)
        rows, kinds = (axis.tolist() for axis in np.nonzero(distinct))
        a, b = a[rows, kinds], b[rows, kinds]
        seen = self._averages(a, b)
        least = np.array([self.tail_times[names[row]] for row in rows]).T * features.IS_TAIL[kinds]
        first, second = for_events(*seen, least[0]), for_events(*seen[::-1], least[1])
        start = len(self.tests)
        self._record(
            "quantile",
            [features.INDICATOR_NAMES[kind] for kind in kinds],
            [(names[row],) for row in rows],
            self._gaps(a, b, (first, second)),
            (first, second),
        )
        for at, (row, kind) in enumerate(zip(rows, kinds, strict=True), start):
            family: Family = "quantile" if kind else "spread"
            self.tests[at] = replace(self.tests[at], family=family, event=scale.event(row, kind))

    def test_dependence(self, groups: Sequence[Sequence[str]]) -> None:
        """Products of pairs within each group of quantities whose margins have been tested."""
        for group in groups:
            names = sorted(name for name in group if name in self._scales)
            self._possible_products += (
                len(features.PRODUCT_NAMES) * len(names) * (len(names) - 1) // 2
            )
            pairs = choose_pairs(names, self._standardised)
            for chunk in chunks(pairs, 2 * (self.a.total + self.b.total)):
                self._test_products(chunk)

    def _test_products(self, pairs: Sequence[tuple[str, str]]) -> None:
        names = sorted({name for pair in pairs for name in pair})
        left, right = np.array([[names.index(name) for name in pair] for pair in pairs]).T
        sides = self._standardised(names)
        size = np.abs(np.concatenate(sides, axis=-1)).mean(axis=-1, keepdims=True)
        a, b = (
            features.products(z[left], z[right], size[left], size[right]).reshape(-1, z.shape[-1])
            for z in sides
        )
        averages = self._averages(a, b)
        subjects = [order for pair in pairs for order in (pair, pair, pair[::-1])]
        statistics = features.PRODUCT_NAMES * len(pairs)
        self._record("dependence", statistics, subjects, self._gaps(a, b, averages), averages)

    def _standardised(self, names: Sequence[str]) -> tuple[Array, Array]:
        sides = self.rows(names)
        for x in sides:
            for row, name in enumerate(names):
                x[row] = self._scales[name].standardise(x[row : row + 1])[0]
        return sides

    def _averages(self, a: Array, b: Array) -> tuple[Averages, Averages]:
        quantities = min(len(self.a.variables), len(self.b.variables))
        return average(a, self.a.lengths, quantities), average(b, self.b.lengths, quantities)

    def _gaps(self, a: Array, b: Array, averages: tuple[Averages, Averages]) -> Gaps:
        gaps = paired(a, b, self.a.lengths) if self.is_paired else welch(*averages, self.b.exact)
        return replace(gaps, error=np.maximum(gaps.error, ERROR_FLOOR))

    def _record(
        self,
        family: Family,
        statistics: Sequence[str],
        subjects: Sequence[tuple[str, ...]],
        gaps: Gaps,
        averages: tuple[Averages, Averages],
    ) -> None:
        columns = (gaps.difference / gaps.error, gaps.error, gaps.df, *(s.mean for s in averages))
        for statistic, subject, (z, error, df, mean_a, mean_b) in zip(
            statistics, subjects, np.column_stack(columns).tolist(), strict=True
        ):
            self.tests.append(Test(family, statistic, subject, z, error, df, (mean_a, mean_b)))

    def levels(self, alpha: float) -> Array:
        """Each test's level. They sum to at most alpha, counting the pairs left untested too."""
        sizes = {family: sum(test.family == family for test in self.tests) for family in SHARES}
        sizes["dependence"] = self._possible_products
        used = sum(share for family, share in SHARES.items() if sizes[family])
        return np.array([alpha * SHARES[t.family] / used / sizes[t.family] for t in self.tests])
