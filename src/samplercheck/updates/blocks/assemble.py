"""Building the blocks of a plan, and testing them against the sweeps that were recorded."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np

from samplercheck.suite.sampler import State, is_public
from samplercheck.updates.blocks.block import LoopBlock, as_state
from samplercheck.updates.blocks.sources import Recipe, Source, Sources, actions_of
from samplercheck.updates.cutting.cuts import Plan, Update
from samplercheck.updates.cutting.matching import Match, Pattern
from samplercheck.updates.cutting.variables import Variable, series_at
from samplercheck.updates.loop import Path, Statement, StatementError, Value
from samplercheck.updates.probing.flow import EXIT, agree, are_close, carried_over
from samplercheck.updates.probing.generator import ProbingGenerator
from samplercheck.updates.probing.recording import Recording

TESTED_SWEEPS = 24  # beside one in which each variable moves


class Assembly:
    """The blocks for one division of the sweep. `may_recompute` allows the use of recipes."""

    def __init__(self, plan: Plan, updates: Sequence[Update], may_recompute: bool) -> None:
        self.plan, self.recording, self.updates = plan, plan.recording, updates
        self.sources, self.may_recompute = Sources(plan), may_recompute
        self._recipes: dict[tuple[Path, int], Recipe | None] = {}
        inner = [self._cut_between(a, b) for a, b in pairwise(updates)]
        self.cuts = [0, *inner, self.recording.end]

    def _cut_between(self, update: Update, following: Update) -> int:
        """The statements that use up an update's temporary values, such as whether it accepted,
        belong to that update."""
        plan, sources = self.plan, self.sources
        lasting = carried_over(self.recording, plan.live[0])

        def temporaries(position: int) -> int:
            paths = [
                p for p in plan.live[position] - lasting if not sources.is_variable(p, position)
            ]
            found = (sources.direct(p, position) for p in paths if not sources.recipe(p, position))
            return sum(bool(source and source.key) for source in found)

        return min(range(update.end, max(update.end, following.first_draw) + 1), key=temporaries)

    def recipe(self, path: Path, position: int) -> Recipe | None:
        """Only if it gives the recorded values. For a cache that is out of date, it does not."""
        if (path, position) not in self._recipes:
            is_wanted = self.may_recompute and not self.sources.is_variable(path, position)
            recipe = self.sources.recipe(path, position) if is_wanted else None
            self._recipes[path, position] = recipe and (
                recipe if self._works(recipe, path, position) else None
            )
        return self._recipes[path, position]

    def _works(self, recipe: Recipe, path: Path, position: int) -> bool:
        program = [*self.sources.all_fixed(position), *self.sources.program_of(recipe)]
        with suppress(StatementError):
            for number in self._tested(self.recording):
                state = self.public_state(self.recording, number, position)
                (value,), _ = self.recording.loop.run(actions_of(program, state), [path])
                if not agree(value, self.recording.sweeps[number].values[position].get(path)):
                    return False
            return True
        return False

    def _tested(self, recording: Recording) -> list[int]:
        count = len(recording.sweeps) - 1
        if recording is not self.recording:
            return list(range(1, count))
        moves = [
            (v.series[1:] != v.series[:-1]).any(axis=1).argmax() + 1 for v in self.plan.variables
        ]
        numbers = {*range(1, TESTED_SWEEPS), *map(int, moves), *(int(n) + 1 for n in moves)}
        return sorted(number for number in numbers if number < count)

    def private(self, position: int) -> list[Source]:
        """The values that the state must carry at this cut."""
        if position == self.recording.end:
            shifted = self.recording.bookkeeping.shifted
            return [replace(s, path=shifted(s.path, 1)) for s in self.private(0)]
        paths = [p for p in self.recording.varying if p in self.plan.live[position]]
        found = (self.sources.direct(path, position) for path in paths)
        return [s for s in found if s and s.key and not self.recipe(s.path, position)]

    def public_state(self, recording: Recording, number: int, position: int) -> State:
        state = {}
        for variable in self.plan.variables:
            series = variable.series
            if recording is not self.recording:
                if (other := series_at(recording, variable.home, variable.position)) is None:
                    raise StatementError(f"{variable.name} does not keep its shape")
                series = other
            latest = variable.current(position, series[number - 1 : number + 1])[0]
            state[variable.name] = as_state(variable, latest)
        return state

    def state(self, recording: Recording, number: int, position: int) -> State:
        """At a cut of one recorded sweep, which is not the first."""
        values = recording.sweeps[number].values[position]
        private = {s.key: s.private_part(values.get(s.path)) for s in self.private(position)}
        return self.public_state(recording, number, position) | private

    def _kept(self, index: int) -> list[int]:
        """The statements of a block. One that only saves, counts or prints is left out."""
        flows, live = self.plan.flows, self.plan.live
        span = range(self.cuts[index], self.cuts[index + 1])
        needed = [at for at in span if flows[at].sources.keys() & live[at + 1]]
        needed += [at for at in span if EXIT in flows[at].sources and at < max(needed, default=0)]
        between = range(min(needed), max(needed)) if needed else ()
        # One that was never seen to act may yet do so, and the random numbers must stay in step.
        idle = [at for at in between if flows[at].is_random or not flows[at].sources]
        return sorted({*needed, *idle})

    def block(self, index: int) -> LoopBlock:
        start, end = self.cuts[index : index + 2]
        flows, kept = self.plan.flows, self._kept(index)
        read: set[Path] = set()
        written: set[Path] = set()
        for at in kept:
            read |= flows[at].reads - written
            written |= flows[at].sources.keys()
        carried = {(s.path, s.key, _places(s)) for s in self.private(start)}
        private = [
            s
            for s in self.private(end)
            if s.path in written or (s.path, s.key, _places(s)) not in carried
        ]
        read |= {source.path for source in private} - written
        results = {v: self._result(v, written, start, end) for v in self.updates[index].variables}
        if EXIT in written:
            read |= {s.path for many in (private, *results.values()) for s in many}
        statements = [self.recording.statements[at] for at in kept]
        program = [*self._setting(read, start, self.plan.live[start]), *statements]
        return LoopBlock(self.recording.loop, program, results, private)

    def _setting(
        self, paths: Iterable[Path], position: int, live: Iterable[Path]
    ) -> list[Source | Statement]:
        sources, recipes, direct = self.sources, Recipe(), list[Source]()
        wanted, live = set(paths), set(live)
        for path in self.recording.varying:
            if path not in wanted or self.recording.is_fixed(path):
                continue
            if path not in live:
                direct += sources.fixed(path, position)
            elif recipe := self.recipe(path, position):
                recipes |= recipe
            elif source := sources.direct(path, position):
                direct.append(source)
        return [*sources.all_fixed(position), *sources.program_of(recipes), *direct]

    def _result(self, variable: Variable, written: set[Path], start: int, end: int) -> list[Source]:
        """Where the elements that this block draws are at its end."""
        recording, live = self.recording, self.plan.live[end]
        missing = (variable.drawn_at > start) & (variable.drawn_at <= end)
        homes = {path for path, _ in variable.home.parts}
        found = []
        for path in sorted(
            written - {EXIT}, key=lambda p: (p not in live, p not in homes, repr(p))
        ):
            for match in variable.find(recording, path, end) if missing.any() else ():
                if (is_new := missing[match.elements]).any() and (
                    example := recording.example(path, end)
                ):
                    part = Match(match.elements[is_new], match.places[is_new], match.scale, False)
                    found.append(Source(path, example, [(variable, part)]))
                    missing[part.elements] = False
        return found

    def earlier_values(self) -> frozenset[str]:
        """The private keys that hold nothing but variables as they were before their updates."""
        is_earlier: dict[str, bool] = {}
        for cut in self.cuts[1:-1]:
            for source in self.private(cut):
                series = self.recording.series(source.path, cut)
                is_left = self.sources.binding(source.path, cut)[1].copy()
                for variable in self.plan.variables:
                    before = Pattern(variable.series[:-1], variable.home.shape)
                    for match in before.find(series[1:]) if series is not None else ():
                        is_left[match.places] = False
                is_earlier[source.key] = is_earlier.get(source.key, True) and not is_left.any()
        carried = {source.key for source in self.private(0)}
        return frozenset(key for key, holds in is_earlier.items() if holds) - carried

    def is_repeatable(self, index: int) -> bool:
        return all(self.plan.flows[at].is_repeatable for at in self._kept(index))

    def reproduces(self, index: int, recording: Recording) -> bool:
        """Whether the block, from each recorded state and with the same random numbers, gives the
        next. In another recording than the plan's, private values may differ, as tuning does."""
        start, end = self.cuts[index : index + 2]
        block, rng = self.block(index), ProbingGenerator()
        draws = [at for at in self._kept(index) if self.plan.flows[at].is_random]
        for number in self._tested(recording):
            sweep = recording.sweeps[number]
            if not sweep.reached(start):
                continue
            try:
                state, wanted = (self.state(recording, number, at) for at in (start, end))
                state |= block(state, rng.resumed(sweep.rng_states[draws[0] if draws else start]))
            except StatementError:
                return False
            is_whole = recording is self.recording and sweep.reached(end - 1)
            keys = [key for key in wanted if is_whole or is_public(key)]
            if not all(key in state and _is_same(state[key], wanted[key]) for key in keys):
                return False
        return True

    def drop_unread_places(self) -> None:
        """An array that holds variables may hold more, such as other chains or values that have
        since been drawn again. The state carries those only if some block is seen to read them."""
        partial = [s for cut in self.cuts[:-1] for s in self.private(cut) if s.binding]
        lag_of = self.recording.bookkeeping.lag_of
        checkable = list(filter(self.is_repeatable, range(len(self.updates))))
        for path in sorted({s.path for s in partial}, key=lambda p: (lag_of(p) or 0, repr(p))):
            self.sources.unused[path] = np.nan
            is_read = len(checkable) < len(self.updates) or not all(
                self.reproduces(index, self.recording) for index in checkable
            )
            if is_read:
                del self.sources.unused[path]
            else:
                self.sources.unused[path] = None

    def generate(self) -> LoopBlock | None:
        """What gives the derived variables, as far as the chain's variables determine them."""
        end, recording = self.recording.end, self.recording

        def block(variables: Sequence[Variable]) -> LoopBlock:
            results = {
                v: [
                    Source(p, recording.sweeps[-1].values[end][p], [(v, m)])
                    for p, m in v.home.parts
                ]
                for v in variables
            }
            paths = {source.path for sources in results.values() for source in sources}
            return LoopBlock(
                recording.loop, self._setting(paths, end, paths), results, [], is_derived=True
            )

        def works(variables: Sequence[Variable]) -> bool:
            made = block(variables)
            with suppress(StatementError, KeyError):
                for number in self._tested(recording):
                    values = made(self.public_state(recording, number, end), None)
                    if not all(are_close(values[v.name], v.series[number]) for v in variables):
                        return False
                return True
            return False

        derived = [variable for variable in self.plan.derived if works([variable])]
        return block(derived) if derived and works(derived) else None


def _places(source: Source) -> frozenset[int]:
    return frozenset(int(place) for _, match in source.binding for place in match.places)


def _is_same(a: object, b: object) -> bool:
    if isinstance(a, Value) or isinstance(b, Value):
        return isinstance(a, Value) and isinstance(b, Value)
    return are_close(a, b)
