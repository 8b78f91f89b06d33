"""Where each of the loop's values comes from, when an update is started from a state.

A value is one of the chain's variables; or it is computed from them, by running again the
statements that computed it; or else it is carried in the state under a private key.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from samplercheck.suite.sampler import State
from samplercheck.updates.cutting.cuts import Plan
from samplercheck.updates.cutting.matching import SAME
from samplercheck.updates.cutting.variables import Binding, binding_of
from samplercheck.updates.loop import Action, Kind, Path, Row, Statement, Value


@dataclass(frozen=True)
class Source:
    """One value: that of the private `key`, or else the `example`, with variables put in it."""

    path: Path
    example: Value
    binding: Binding = field(default_factory=list)
    key: str = ""

    @cached_property
    def keys(self) -> list[str]:
        return [variable.name for variable, _ in self.binding] + [self.key] * bool(self.key)

    def value(self, state: State) -> Value:
        if not self.keys:
            return self.example
        base = state[self.key] if self.key else self.example.numbers
        if isinstance(base, Value):
            return base
        if not self.binding:
            return self.example.holding(np.asarray(base))
        numbers = np.array(base, float, order="C")
        for variable, match in self.binding:
            values = np.asarray(state[variable.name], float).ravel()
            numbers.reshape(-1)[match.places] = match.scale.to_kept(values[match.elements])
        kind = self.example.numbers.dtype
        is_whole = kind.kind != "f" and not np.any(numbers % 1)
        return self.example.holding(numbers.astype(kind) if is_whole else numbers)

    def private_part(self, value: Value | None) -> Any:
        """What the state keeps of this value. The variables' places are blank."""
        value = value or self.example
        if value.kind is not Kind.NUMBERS:
            return value
        numbers = value.numbers.copy(order="C")
        for _, match in self.binding:
            numbers.reshape(-1)[match.places] = 0
        return numbers[()]


Program = Sequence[Source | Statement]
# By time, the values to set before a statement is run again. Times before 0 are in the last sweep.
Recipe = dict[int, list[Source]]


def actions_of(program: Program, state: State) -> list[Action]:
    return [(s.path, s.value(state)) if isinstance(s, Source) else s for s in program]


class Sources:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.recording = plan, plan.recording
        self.unused: dict[Path, float | None] = {}  # the filling of free places that are not read
        self._bindings: dict[tuple[Path, int], tuple[Binding, Any]] = {}
        self._keys: dict[Path, str] = {}

    def fixed(self, path: Path, position: int) -> list[Source]:
        example = self.recording.example(path, position)
        return [Source(path, example)] if example else []

    def all_fixed(self, position: int) -> list[Source]:
        """The containers and counters."""
        paths = filter(self.recording.is_fixed, self.recording.varying)
        return [source for path in paths for source in self.fixed(path, position)]

    def binding(self, path: Path, position: int) -> tuple[Binding, Any]:
        if (path, position) not in self._bindings:
            found = binding_of(self.recording, self.plan.variables, path, position)
            self._bindings[path, position] = found
        return self._bindings[path, position]

    def is_variable(self, path: Path, position: int) -> bool:
        """Whether the value is whole variables and nothing else. A few elements might only be a
        selection, such as mu[k], that never changed in the recording."""
        binding, is_free = self.binding(path, position)
        return not is_free.any() and all(match.is_whole for _, match in binding)

    def direct(self, path: Path, position: int) -> Source | None:
        """The value from the state, with no statement run."""
        recording = self.recording
        if (example := recording.example(path, position)) is None:
            return None
        binding, is_free = self.binding(path, position)
        source = Source(path, example, binding)
        if not is_free.any() or self._is_unfilled(path, position, is_free):
            return source
        if path in self.unused and binding:
            if (filling := self.unused[path]) is None:
                return source
            return replace(source, example=example.holding(np.full(example.numbers.shape, filling)))
        return replace(source, key=self.key_of(path))

    def _is_unfilled(self, path: Path, position: int, is_free: Any) -> bool:
        """Whether the free places are in a trace's current row, and are not yet written."""
        if self.recording.bookkeeping.lag_of(path) != 0:
            return False
        if not any(path in changed for changed in self.recording.changed[:position]):
            return True
        now, first = (self.recording.series(path, at) for at in (position, 0))
        if now is None or first is None or now.shape != first.shape:
            return False
        return np.array_equal(now[:, is_free], first[:, is_free], equal_nan=True)

    def key_of(self, path: Path) -> str:
        if path not in self._keys:
            key = "_" + path[1] + "".join(self._spelled(path, part) for part in path[2:])
            while key in self._keys.values():
                key += "'"
            self._keys[path] = key
        return self._keys[path]

    def _spelled(self, path: Path, part: Any) -> str:
        if isinstance(part, Row):
            return "[previous]" if self.recording.bookkeeping.lag_of(path) else "[current]"
        return f".{part}" if isinstance(part, str) else f"[{part}]"

    def recipe(self, path: Path, position: int) -> Recipe | None:
        """How the value might be computed from the variables alone. It is yet to be tested."""
        found: dict[tuple[Path, int], Recipe | None] = {}
        recording, flows, end = self.recording, self.plan.flows, self.recording.end

        def search(path: Path, time: int) -> Recipe | None:
            is_row = recording.bookkeeping.lag_of(path) is not None
            earliest = time - time % end if is_row and time < 0 else 0 if is_row else position - end
            times = range(time - 1, earliest - 1, -1)
            written = next((t for t in times if path in flows[t % end].sources), None)
            if written is None:
                return None
            at = written % end
            if flows[at].is_random or recording.statements[at].may_exit:
                return None
            containers = filter(recording.is_fixed, sorted(flows[at].sources, key=len))
            recipe: Recipe = {written: [s for p in containers for s in self.fixed(p, at)]}
            for read in sorted(flows[at].reads, key=repr):
                if not self.is_variable(read, at):
                    if (read, written) not in found:
                        found[read, written] = search(read, written)
                    if earlier := found[read, written]:
                        recipe |= earlier
                        continue
                source = self.direct(read, at)
                if source and source.key and not source.binding:
                    return None
                recipe[written] += [replace(source, key="")] if source else []
            return recipe

        return search(path, position)

    def program_of(self, recipe: Mapping[int, list[Source]]) -> list[Source | Statement]:
        program: list[Source | Statement] = []
        for time in sorted(recipe):
            program += [*recipe[time], self.recording.statements[time % self.recording.end]]
        return program


def read_into(values: Any, value: Value, binding: Binding, old: Any = None) -> None:
    """Copy a variable's elements from one of the loop's values into the flat array `values`.

    An element that is as its `old` value made it stays exactly that, whatever its scale.
    """
    for _, match in binding:
        kept = value.numbers.ravel()[match.places] * 1.0
        new = match.scale.to_saved(kept)
        if old is not None and match.scale is not SAME:
            before = old[match.elements]
            new = np.where(match.scale.to_kept(before) == kept, before, new)
        values[match.elements] = new
