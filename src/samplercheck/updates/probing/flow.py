"""What each statement reads and writes, and which values later statements still need.

A statement reads each variable that its text mentions. Whatever else it reads, through a function,
an attribute or a row of a trace, is found by spoiling that value and running the statement again.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplercheck.updates.loop import Action, Kind, Path, StatementError, Value
from samplercheck.updates.probing.generator import ProbingGenerator
from samplercheck.updates.probing.recording import Recording, Sweep

EXIT: Path = (-1, "whether the iteration ends early")  # counts as written by a `continue`
MOST_PATTERNS = 4  # sweeps in which a statement changed different things, such as accept and reject
REPLAYS = 6  # sweeps that a statement must repeat, or it has randomness or state that is not seen
# Two results are the same if they differ by under this share of their size. A copy of an array may
# lie otherwise in memory, which changes the rounding of sums, and a matrix inverse magnifies that.
ROUNDING = 1e-8


@dataclass(frozen=True)
class Flow:
    """Of one statement."""

    sources: Mapping[Path, frozenset[Path]]  # by what it may write, the values that this follows
    is_random: bool
    is_repeatable: bool  # whether the same values and random numbers give the same result

    @cached_property
    def reads(self) -> frozenset[Path]:
        return frozenset().union(*self.sources.values())


def agree(a: Value | None, b: Value | None) -> bool:
    """Up to rounding. Values that are not numbers cannot be compared, and pass."""
    if a is None or b is None or Kind.NUMBERS not in (a.kind, b.kind):
        return b is None or a is not None
    return a.kind is b.kind and are_close(a.numbers, b.numbers)


def are_close(a: object, b: object) -> bool:
    x, y = np.ravel(np.asarray(a, float)), np.ravel(np.asarray(b, float))
    if x.shape != y.shape:
        return False
    if (is_equal := (x == y) | (np.isnan(x) & np.isnan(y))).all():
        return True
    sizes = np.abs(y[np.isfinite(y)])
    typical = np.median(sizes) if len(sizes) else 0.0
    is_near = np.isfinite(y) & (np.abs(x - y) <= ROUNDING * (np.abs(y) + typical))
    return bool(np.all(is_equal | is_near))


def spoiled(value: Value, is_row: bool) -> Value:
    """A value that shows in whatever is computed from it."""
    if value.kind is not Kind.NUMBERS:
        return Value(Kind.OTHER)
    if is_row and value.numbers.dtype.kind != "f":  # the rest of its trace cannot hold a NaN
        is_truth = value.numbers.dtype.kind == "b"
        return value.holding(np.asarray(~value.numbers if is_truth else value.numbers + 1))
    return value.holding(np.full(value.numbers.shape, np.nan))


def flows_of(recording: Recording) -> list[Flow]:
    return [_Experiment(recording, position).flow() for position in range(recording.end)]


class _Experiment:
    """On one statement."""

    def __init__(self, recording: Recording, position: int) -> None:
        self.recording, self.position = recording, position
        self.statement = recording.statements[position]
        self.paths = [path for path in recording.varying if not recording.is_fixed(path)]
        self.written = set(recording.changed[position])
        self.rng = ProbingGenerator()

    def flow(self) -> Flow:
        recording, statement = self.recording, self.statement
        reached = [sweep for sweep in recording.sweeps if sweep.reached(self.position)]
        patterns = {(s.changed_by(self.position), len(s.calls)): s for s in reversed(reached)}
        chosen = sorted(patterns.items(), key=lambda item: -len(item[0][0]))
        sweeps = [
            sweep for _, sweep in chosen[: MOST_PATTERNS - 1] + chosen[MOST_PATTERNS - 1 :][-1:]
        ]
        is_repeatable = not any(self._differences(s, ()) for s in [*sweeps, *reached[:REPLAYS]])

        assigned = statement.assigns.intersection(self.paths)
        # A variable that is both mentioned and assigned may be overwritten first, or only added to.
        certain = statement.mentions.intersection(self.paths) - assigned - self.written
        effects: dict[Path, set[Path]] = {}
        for sweep in sweeps:
            doubtful = [
                p for p in self.paths if p not in certain and p in sweep.values[self.position]
            ]
            self._search(sweep, doubtful, effects, is_repeatable)
        for sweep in sweeps[:1]:  # a spoiled value may have been copied into a constant
            self._differences(sweep, ())
        is_random = bool(recording.calls[self.position]) or not is_repeatable
        if not is_random and statement.mentions & recording.bookkeeping.counters:
            # What it assigns at other iterations only, as in tuning, stays constant here.
            assigned = assigned.intersection(self.written.union(*recording.changed))
        outputs = self.written | assigned | ({EXIT} if statement.may_exit else set())
        sources = {}
        for path in outputs:
            found = {source for source, paths in effects.items() if paths & {path, EXIT}}
            if recording.kind_of(path) is Kind.OTHER:  # no effect on it could have been seen
                found |= effects.keys() | statement.mentions.intersection(self.paths)
            if path in assigned - self.written:  # in a branch that was never taken
                found |= {path} | statement.mentions.intersection(self.paths)
            sources[path] = frozenset(found | certain)
        return Flow(sources, is_random, is_repeatable)

    def _search(
        self, sweep: Sweep, group: list[Path], effects: dict[Path, set[Path]], is_repeatable: bool
    ) -> None:
        """Spoil the whole group, and if that has any effect, each half of it."""
        if group and (found := self._differences(sweep, group, is_repeatable)):
            if len(group) == 1:
                effects.setdefault(group[0], set()).update(found)
                return
            suspects = [path for path in group if path in effects or path in self.written]
            if suspects and len(suspects) < len(group):
                halves = suspects, [path for path in group if path not in suspects]
            else:
                halves = group[::2], group[1::2]
            for half in halves:
                self._search(sweep, half, effects, is_repeatable)

    def _differences(
        self, sweep: Sweep, group: Collection[Path], is_repeatable: bool = True
    ) -> set[Path]:
        """The results that are not as recorded when this group is spoiled. An error spoils all."""
        recording, at = self.recording, self.position
        before, after = sweep.values[at : at + 2]
        lag_of = recording.bookkeeping.lag_of
        bad = {path: spoiled(before[path], lag_of(path) is not None) for path in group}
        actions: list[Action] = [*recording.setting(sweep, at), *bad.items(), self.statement]
        watched = [p for p in self.paths if p in self.written or p in self.statement.assigns]
        try:
            values, has_ended = recording.loop.run(
                actions, watched, self.rng.resumed(sweep.rng_states[at]), may_hang=bool(group)
            )
        except StatementError:
            return {EXIT}
        found = set()
        for path, value in zip(watched, values, strict=True):
            if path in bad and path not in self.written:
                if value and not value.equals(bad[path]) and agree(value, after.get(path)):
                    self.written.add(path)  # always with the value that it had already
            elif not agree(value, after.get(path)) and (is_repeatable or _has_nan(value)):
                found.add(path)
        if is_repeatable and at + 1 < recording.end and has_ended == sweep.reached(at + 1):
            found.add(EXIT)
        return found


def _has_nan(value: Value | None) -> bool:
    return bool(value and value.kind is Kind.NUMBERS and np.isnan(value.numbers).any())


def has_effect(recording: Recording, paths: Iterable[Path], results: Sequence[Path]) -> bool:
    """Whether spoiling these values at the start of a sweep changes those at its end."""
    sweep, lag_of = recording.sweeps[-1], recording.bookkeeping.lag_of
    start, rng = sweep.values[0], ProbingGenerator()

    def outcome(changes: Mapping[Path, Value]) -> list[Value | None]:
        actions = [*recording.setting(sweep, 0), *changes.items(), *recording.statements]
        return recording.loop.run(
            actions, results, rng.resumed(sweep.rng_states[0]), may_hang=True
        )[0]

    present = [path for path in paths if path in start]
    try:
        found = outcome({path: spoiled(start[path], lag_of(path) is not None) for path in present})
    except StatementError:
        return True
    return not all(map(agree, found, outcome({})))


def live_paths(
    recording: Recording, flows: Sequence[Flow], wanted: Iterable[Path]
) -> list[frozenset[Path]]:
    """By position, the values that may still affect the `wanted` values of this sweep's end, or
    of a later sweep's."""
    at_end = frozenset(wanted)
    while True:
        live = [at_end]
        for flow in reversed(flows):
            needed = [flow.sources[p] for p in flow.sources if p in live[0] or p == EXIT]
            kept = live[0] - flow.sources.keys()
            live.insert(0, kept.union(*needed, at_end if EXIT in flow.sources else ()))
        if (carried := carried_over(recording, live[0])) <= at_end:
            return live
        at_end |= carried


def carried_over(recording: Recording, at_start: Iterable[Path]) -> frozenset[Path]:
    """Where these values of a sweep's start were at the end of the sweep before."""
    books = recording.bookkeeping
    return frozenset(books.shifted(path, 1) for path in at_start if books.lag_of(path) != 0)
