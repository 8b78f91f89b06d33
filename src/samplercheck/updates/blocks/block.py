"""One update as a block: it sets the loop's variables from a state, runs its own statements, and
reads back what they drew."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from samplercheck.suite.sampler import State, same
from samplercheck.updates.blocks.sources import Program, Source, actions_of, read_into
from samplercheck.updates.cutting.matching import SAME
from samplercheck.updates.cutting.variables import Variable
from samplercheck.updates.loop import Kind, Loop, Path, StatementError, Value


@dataclass(frozen=True)
class LoopBlock:
    loop: Loop
    program: Program
    results: Mapping[Variable, Sequence[Source]]  # where each variable is read from afterwards
    private: Sequence[Source]  # likewise; each has the key under which its value is returned
    is_derived: bool = False  # whether its results are no part of the state

    @cached_property
    def reads(self) -> list[str]:
        """The keys of the state that it needs."""
        keys = [key for step in self.program if isinstance(step, Source) for key in step.keys]
        return list(dict.fromkeys([*keys, *(variable.name for variable in self._amended)]))

    @cached_property
    def _amended(self) -> set[Variable]:
        """The variables whose old values are needed to make their new ones."""
        if self.is_derived:
            return set()
        may_exit = any(getattr(step, "may_exit", False) for step in self.program)
        return {
            variable
            for variable, sources in self.results.items()
            for matches in [[match for source in sources for _, match in source.binding]]
            if may_exit
            or any(match.scale is not SAME for match in matches)
            or sum(len(match.elements) for match in matches) < variable.series.shape[1]
        }

    @cached_property
    def _outputs(self) -> list[Path]:
        sources = [*(s for many in self.results.values() for s in many), *self.private]
        return list(dict.fromkeys(source.path for source in sources))

    def __call__(self, state: State, rng: Generator | None) -> State:
        state = {key: state[key] for key in self.reads}
        actions = actions_of(self.program, state)
        values, has_ended = self.loop.run(actions, self._outputs, rng)
        after = dict(zip(self._outputs, values, strict=True))
        if has_ended:  # and so some values were never assigned
            before = dict(action for action in actions if isinstance(action, tuple))
            after = {p: v for p, v in after.items() if v and not v.equals(before.get(p))}
        new = {v.name: self._variable(v, after, state) for v in self.results}
        for source in self.private:
            if source.path in after:
                value = source.private_part(after[source.path])
                if source.key not in state or not same(value, state[source.key]):
                    new[source.key] = value
        return new

    def _variable(
        self, variable: Variable, after: Mapping[Path, Value | None], state: State
    ) -> Any:
        is_amended = variable in self._amended
        old = np.asarray(state[variable.name], float).ravel() if is_amended else None
        values = np.array(variable.series[-1] if old is None else old, float)
        for source in self.results[variable]:
            if source.path in after:
                value = after[source.path]
                if (
                    not value
                    or value.kind is not Kind.NUMBERS
                    or value.numbers.size != source.example.numbers.size
                ):
                    raise StatementError(f"{variable.name} does not keep its shape")
                read_into(values, value, source.binding, old)
        return as_state(variable, values)


def as_state(variable: Variable, values: Any) -> Any:
    """A variable's flat values in its own shape. Whole numbers keep their type."""
    is_whole = variable.series.dtype.kind != "f" and not np.any(values % 1)
    return values.astype(np.int64 if is_whole else float).reshape(variable.home.shape)[()]
