"""What the studies share: repeats in parallel, binomial bounds, and their tables in the docs."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

from scipy import stats

from samplercheck.storage.atomic_write import write_text
from validation.process_pool import process_pool

T = TypeVar("T")

ROOT = Path(__file__).resolve().parents[1]
BOUND_LEVEL = 0.999


@dataclass
class Table:
    header: Sequence[str]
    rows: list[Sequence[object]] = field(default_factory=list)
    shortfalls: list[str] = field(default_factory=list)  # the promises that the figures break

    def add(self, *row: object) -> None:
        self.rows.append(row)
        print(*row, sep=" | ", flush=True)

    def require(self, holds: bool, promise: str) -> None:
        if not holds:
            self.shortfalls.append(promise)

    def publish(self, page: Path, name: str) -> None:
        """Replace what stands between the page's two marks for this table."""
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        table = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
        marks = re.compile(f"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
        write_text(page, marks.sub(lambda m: f"{m[1]}{table}\n{m[2]}", page.read_text("utf-8")))


def repeated(trial: Callable[..., T], seeds: Iterable[int], *arguments: object) -> list[T]:
    """`trial(*arguments, seed)` for each seed, on all cores."""
    seeds = list(seeds)
    return list(_POOL.map(partial(trial, *arguments), seeds, chunksize=1 + len(seeds) // 16))


def side_by_side(trial: Callable[..., T], calls: Iterable[Sequence[object]]) -> Iterator[T]:
    """`trial(*call)` for each call, on all cores. The results come in order, as they are ready."""
    yield from _POOL.map(trial, *zip(*calls, strict=True))


_POOL = process_pool()  # it starts its workers on first use


def most_by_chance(repeats: int, rate: float) -> int:
    """The largest count that an event of this rate reaches in all but one study in 1,000."""
    return int(stats.binom.ppf(BOUND_LEVEL, repeats, rate))


def interval(count: int, repeats: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval."""
    low, high = stats.binomtest(count, repeats).proportion_ci()
    return float(low), float(high)


def percent(count: int, repeats: int) -> str:
    return f"{100 * count / repeats:.3g}%" if repeats else "-"


def with_interval(count: int, repeats: int) -> str:
    low, high = interval(count, repeats)
    return f"{percent(count, repeats)} ({100 * low:.3g} to {100 * high:.3g})"


def with_upper_bound(count: int, repeats: int) -> str:
    return f"{count} (at most {100 * interval(count, repeats)[1]:.2g}%)"
