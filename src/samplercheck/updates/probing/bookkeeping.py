"""The variables that only follow the loop's progress: its counters and its traces.

With those held still, one iteration can be repeated for ever. They are told from the sampler's
state by how they change while the loop runs on from its checkpoint.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from samplercheck.updates.loop import (
    LARGE,
    SPARE_ITERATIONS,
    Kind,
    Line,
    Loop,
    NotFollowed,
    Path,
    Row,
    Snapshot,
    Value,
)
from samplercheck.updates.probing.generator import ProbingGenerator

SHORTEST_TRACE = 40  # rows; a shorter array that is filled in order is a vector scanned in turn
ENOUGH_CHANGES = 5  # in one direction, for an array to be taken for a trace without further looks

# A value that changes alike in two runs of this length, with other random numbers, is a counter.
COMPARED_ITERATIONS = 32


@dataclass
class Bookkeeping:
    # The traces that gain a row in every iteration, with the row that the checkpoint's fills.
    # The sampler may read its state from the row before.
    traces: dict[Path, Row] = field(default_factory=dict)
    # Thinned traces and large constants, whose contents are never looked at.
    unwatched: set[Path] = field(default_factory=set)
    counters: set[Path] = field(default_factory=set)  # they change, but not at random
    changing: set[Path] = field(default_factory=set)  # from one iteration to another
    random_lines: set[Line | None] = field(default_factory=set)  # that drew in any iteration

    def rows(self, iteration: int = 0) -> dict[Path, Sequence[Row]]:
        """For a snapshot so long after the checkpoint: each trace's previous and current row."""
        windows = {
            path: [Row(row.axis, row.index + iteration + lag) for lag in (-1, 0)]
            for path, row in self.traces.items()
        }
        return {**dict.fromkeys(self.unwatched, ()), **windows}

    def shifted(self, path: Path, rows: int) -> Path:
        """The same part of a trace, so many rows later."""
        return tuple(Row(k.axis, k.index + rows) if isinstance(k, Row) else k for k in path)

    def lag_of(self, path: Path) -> int | None:
        """0 within a trace's current row, -1 within its previous row, and otherwise None."""
        for at, key in enumerate(path):
            if isinstance(key, Row):
                return key.index - self.traces[path[:at]].index
        return None


def find_bookkeeping(loop: Loop, seed: int) -> Bookkeeping:
    found = Bookkeeping()
    _find_traces(loop, found, ProbingGenerator([seed, 0]))
    first, second = (_run_on(loop, found, ProbingGenerator([seed, n])) for n in (1, 2))
    for path in {path for snapshot in first for path in snapshot}:
        one, other = ([snapshot.get(path) for snapshot in run] for run in (first, second))
        if found.lag_of(path) is None and not _is_constant([*one, *other]):
            found.changing.add(path)
            if all(a is b or (a and a.equals(b)) for a, b in zip(one, other, strict=True)):
                found.counters.add(path)
    for path in loop.history[0].keys() - found.rows().keys():
        if not _is_constant([snapshot.get(path) for snapshot in loop.history.values()]):
            found.changing.add(path)
    return found


def _is_constant(values: Sequence[Value | None]) -> bool:
    return all(a is b or (a and a.equals(b)) for a, b in pairwise(values))


def _run_on(loop: Loop, found: Bookkeeping, rng: ProbingGenerator) -> list[Snapshot]:
    """The values at the start of each of the iterations after the checkpoint."""
    loop.restore()
    snapshots = []
    for iteration in range(COMPARED_ITERATIONS):
        loop.advance(iteration)
        snapshots.append(loop.snapshot(dict.fromkeys(found.rows(), ())))
        loop.run(loop.body, rng=rng.resumed(rng.bit_generator.state))
    return snapshots


Change = tuple[int, dict[int, tuple[int, int]]]  # an iteration; by axis, the first and last index


def _find_traces(loop: Loop, found: Bookkeeping, rng: ProbingGenerator) -> None:
    loop.restore()
    before = loop.snapshot({})
    changes: dict[Path, list[Change]] = {}
    for iteration in range(SPARE_ITERATIONS):
        loop.advance(iteration)
        loop.run(loop.body, rng=rng.resumed(rng.bit_generator.state))
        found.random_lines.update(call.line for call in rng.calls)
        after = loop.snapshot(dict.fromkeys(found.rows(), ()))
        for path, new in after.items():
            old = before.get(path)
            if old and old is not new and old.numbers is not None and new.numbers is not None:
                seen = changes.setdefault(path, [])
                seen.append((iteration, _changed_rows(old, new)))
                if len(seen) == ENOUGH_CHANGES:
                    _classify(path, seen, found)
        before = after
    if not found.random_lines:
        raise NotFollowed("its loop draws no random numbers that can be seen")
    for path, value in before.items():
        seen = changes.get(path, [])
        if 1 < len(seen) < ENOUGH_CHANGES:
            _classify(path, seen, found)
        is_large = value.numbers is not None and value.numbers.size > LARGE
        is_one_row = len(seen) == 1 and any(first == last for first, last in seen[0][1].values())
        if is_large and (not seen or is_one_row) and path not in found.traces:
            found.unwatched.add(path)  # it is data, or a trace that is thinned heavily


def _changed_rows(old: Value, new: Value) -> dict[int, tuple[int, int]]:
    a, b = old.numbers, new.numbers
    if a.ndim != b.ndim:
        return {}
    if a.shape != b.shape:
        grown = [axis for axis in range(a.ndim) if a.shape[axis] != b.shape[axis]]
        axis = grown[0]
        is_growth = len(grown) == 1 and b.shape[axis] > a.shape[axis]
        return {axis: (a.shape[axis], b.shape[axis] - 1)} if is_growth else {}
    axes = [axis for axis, length in enumerate(a.shape) if length >= SHORTEST_TRACE]
    if not axes or new.kind not in (Kind.NUMBERS, Kind.LONG_LIST):
        return {}
    places = np.nonzero((a != b) & ((a == a) | (b == b)))
    return {k: (int(places[k].min()), int(places[k].max())) for k in axes if len(places[k])}


def _classify(path: Path, changes: Sequence[Change], found: Bookkeeping) -> None:
    for axis in set.intersection(*(set(rows) for _, rows in changes)):
        spans = [rows[axis] for _, rows in changes]
        starts = {index - iteration for iteration, rows in changes for index in rows[axis]}
        if len(starts) == 1:
            found.traces[path] = Row(axis, starts.pop())
            return
        if all(later[0] == earlier[1] + 1 for earlier, later in pairwise(spans)):
            found.unwatched.add(path)
            return
