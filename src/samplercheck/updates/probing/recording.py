"""Running sweeps one statement at a time, and keeping every value between the statements.

Position p of a sweep is the moment before its statement p, so the last position is the sweep's end.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.updates.loop import Action, Kind, Loop, Path, Snapshot, Statement, Value
from samplercheck.updates.probing.bookkeeping import Bookkeeping
from samplercheck.updates.probing.generator import ProbingGenerator, RandomCall


@dataclass
class Sweep:
    values: list[Snapshot]  # by position
    rng_states: list[Any] = field(default_factory=list)  # by statement, before it
    calls: list[list[RandomCall]] = field(default_factory=list)  # by statement that was reached

    def reached(self, position: int) -> bool:
        """Whether this statement was run, which it is not after a `continue`."""
        return position < len(self.calls)

    def changed_by(self, position: int) -> frozenset[Path]:
        before, after = self.values[position : position + 2]
        return frozenset(path for path, value in after.items() if value is not before.get(path))


@dataclass(frozen=True)
class Recording:
    loop: Loop
    bookkeeping: Bookkeeping
    statements: Sequence[Statement]
    sweeps: Sequence[Sweep]
    _series: dict[tuple[Path, int], Array | None] = field(default_factory=dict)

    @property
    def end(self) -> int:
        return len(self.statements)

    @cached_property
    def changed(self) -> list[frozenset[Path]]:
        """By statement, what it changed in any sweep."""
        return [
            frozenset().union(*(sweep.changed_by(at) for sweep in self.sweeps))
            for at in range(self.end)
        ]

    @cached_property
    def calls(self) -> list[list[RandomCall]]:
        """By statement, its random calls in the sweep where it made most."""
        return [
            max((s.calls[at] for s in self.sweeps if s.reached(at)), key=len, default=[])
            for at in range(self.end)
        ]

    @cached_property
    def varying(self) -> list[Path]:
        """All that is not certain to be constant, with each container before its parts."""
        known = {path for snapshot in self.sweeps[-1].values for path in snapshot}
        rows = {path for path in known if self.bookkeeping.lag_of(path) is not None}
        assigned = {path for statement in self.statements for path in statement.assigns}
        assigned = {path for path in assigned & known if self.kind_of(path) is Kind.NUMBERS}
        paths = (self.bookkeeping.changing & known).union(rows, assigned, *self.changed)
        return sorted(paths, key=lambda path: (len(path), repr(path)))

    def example(self, path: Path, position: int) -> Value | None:
        """One of the values that the path had at this position."""
        return self.sweeps[-1].values[position].get(path)

    def kind_of(self, path: Path) -> Kind | None:
        values = (snapshot.get(path) for snapshot in reversed(self.sweeps[-1].values))
        return next((value.kind for value in values if value), None)

    def is_fixed(self, path: Path) -> bool:
        """Whether the path can always be set to its example: it is no part of the chain's state."""
        is_container = self.kind_of(path) in (Kind.CONTAINER, Kind.LONG_LIST)
        return is_container or path in self.bookkeeping.counters

    def series(self, path: Path, position: int) -> Array | None:
        """Its numbers, as (sweep, element); None unless it has as many in each sweep."""
        while position and path not in self.changed[position - 1]:
            position -= 1
        if (path, position) not in self._series:
            values = [sweep.values[position].get(path) for sweep in self.sweeps]
            self._series[path, position] = stacked(values)
        return self._series[path, position]

    def setting(self, sweep: Sweep, position: int) -> list[Action]:
        """The actions that put the variables back as they were at that moment."""
        values = sweep.values[position]
        return [(path, values[path]) for path in self.varying if path in values]


def stacked(values: Sequence[Value | None]) -> Array | None:
    arrays = [value.numbers for value in values if value and value.kind is Kind.NUMBERS]
    if len(arrays) < len(values) or len({array.size for array in arrays}) != 1:
        return None
    return np.array([array.ravel() for array in arrays]) if arrays[0].size else None


class Recorder:
    def __init__(self, loop: Loop, bookkeeping: Bookkeeping, seed: int) -> None:
        self.loop, self.bookkeeping, self.seed = loop, bookkeeping, seed
        loop.restore()
        self._start = loop.snapshot(bookkeeping.rows())

    def held(self, statements: Sequence[Statement], count: int) -> Recording:
        """So many repetitions of the checkpoint's iteration, each from the state that the last
        one left."""
        rng, sweeps = self._restarted(), []
        for _ in range(count + 1):
            sweeps.append(self._sweep(statements, rng, 0))
            self.loop.run(self._rewinding(sweeps[-1].values[-1]))
        # The first only gives the temporary variables their first values.
        return Recording(self.loop, self.bookkeeping, statements, sweeps[1:])

    def advancing(self, statements: Sequence[Statement], count: int) -> Recording:
        """So many iterations as the loop itself would make them. The rows of traces have the paths
        that they would have at the checkpoint."""
        rng, sweeps = self._restarted(), []
        for iteration in range(count):
            self.loop.advance(iteration)
            sweeps.append(self._sweep(statements, rng, iteration))
        self._restarted()
        return Recording(self.loop, self.bookkeeping, statements, sweeps)

    def _restarted(self) -> ProbingGenerator:
        self.loop.restore()
        lag_of = self.bookkeeping.lag_of
        self.loop.run([item for item in self._start.items() if lag_of(item[0]) is not None])
        return ProbingGenerator([self.seed, 3])

    def _sweep(
        self, statements: Sequence[Statement], rng: ProbingGenerator, iteration: int
    ) -> Sweep:
        rows = self.bookkeeping.rows(iteration)

        def snapshot() -> Snapshot:
            values, shifted = self.loop.snapshot(rows), self.bookkeeping.shifted
            return {shifted(p, -iteration): v for p, v in values.items()} if iteration else values

        sweep, has_ended = Sweep([snapshot()]), False
        for statement in statements:
            sweep.rng_states.append(rng.bit_generator.state)
            if not has_ended:
                _, has_ended = self.loop.run([statement], rng=rng.resumed(sweep.rng_states[-1]))
                sweep.calls.append(rng.calls)
            sweep.values.append(snapshot())
        return sweep

    def _rewinding(self, end: Snapshot) -> list[Action]:
        """Put the counters and traces back, and make each trace's new row its previous one."""
        books = self.bookkeeping
        restored = books.counters | books.rows().keys()
        actions: list[Action] = [
            (path, value)
            for path, value in self._start.items()
            if books.lag_of(path) == 0 or (path in restored and not value.equals(end.get(path)))
        ]
        return actions + [(books.shifted(p, -1), v) for p, v in end.items() if books.lag_of(p) == 0]
