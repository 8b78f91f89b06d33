"""States near one of the chain's, in which a few steps have moved and all the others stay put.

A variable cannot simply be set if a cache follows it. The blocks that write the caches are then
run, on tapes that lead to the values wanted, so that each cache is as the sampler would leave it.
Counters and step sizes change even if nothing moves. They are found by that, and are held fixed.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.random import default_rng

from samplercheck.draws import Array
from samplercheck.errors import InputError, listed
from samplercheck.exactness.blame.auxiliary_state import SAME_CACHE
from samplercheck.exactness.contradictions.steps import Step
from samplercheck.exactness.contradictions.sweep import Sweep
from samplercheck.exactness.identities.derivatives import STEP
from samplercheck.exactness.reasons import NotCheckable
from samplercheck.suite.sampler import State, clone, same

SAME_FLOW = 1e-6  # log densities that differ by less were computed from the same values

Goals = Mapping[Step, Array]  # for each step that moves, the point of its block to which it goes


class _Turn(NamedTuple):
    block: str
    before: State
    after: State


class Neighbours:
    """`steps` are those that will be moved or measured. `state` is from the end of a sweep."""

    def __init__(self, sweep: Sweep, steps: Sequence[Step], state: State) -> None:
        self.sweep, self.start = sweep, state
        inputs = sweep.inputs(step.block.name for step in steps)
        self.writers = sweep.writers(inputs)
        self.held: dict[str, Any] = {}  # by auxiliary key, a mask of the elements that are held
        self._found: dict[tuple[Any, ...], dict[str, State]] = {}
        if lacking := [name for name in self.writers if name in sweep.unknown]:
            keys = sorted(sweep.pilot.blocks[lacking[0]].writes & inputs & sweep.auxiliary)
            shown = listed(map(sweep.pilot.sampler.as_written, keys))
            raise NotCheckable(f"it reads {shown}, which cannot be kept up to date")
        if self.writers:
            self.start = [*self._turns({}, 1)][-1].after
            later = [*self._turns({}, 1)][-1].after
            keys = sorted(inputs & sweep.auxiliary & later.keys())
            self.held = {key: _drifting(self.start.get(key), later[key]) for key in keys}

    def before(self, step: Step, goals: Goals) -> State:
        """The state from which this step starts, a sweep after the moves to these goals."""
        key = tuple((one, goal.tobytes()) for one, goal in goals.items())
        if key not in self._found:
            self._found[key] = {turn.block: turn.before for turn in self._turns(goals, 2)}
        return self._found[key][step.block.name]

    def log_ratio(self, step: Step, goal: Array, given: Goals, precision: float = STEP) -> float:
        """The log ratio of densities that this step implies for going to `goal`, once the moves in
        `given` have been made. `precision` is the step of the finite differences."""
        here = self.before(step, given)
        old = step.block.point(here)
        changed = step.own[(goal != old)[step.own]]
        # A draw ignores the value that it replaces, so it need not be started from the goal.
        back = self.before(step, {**given, step: goal}) if step.is_move else here
        there = step.log_flow(here, goal, changed, precision)
        return there - step.log_flow(back, old, changed, precision)

    def require_current(self, step: Step, mover: Step, goals: Goals) -> None:
        """Raise NotCheckable if `step` is not the same straight after the move as a sweep later.

        It then reads something from before the move, and is no function of the variables alone.
        """
        if not self.writers:
            return
        turns = [*self._turns({mover: goals[mover]}, 3)]
        at = [turn.block for turn in turns].index(mover.block.name)
        own = [turn.before for turn in turns[at + 1 :] if turn.block == step.block.name]
        first = turns[at].after if step.block is mover.block else own[0]
        origin = step.block.point(self.start)
        changed = step.own[(goals[step] != origin)[step.own]]
        goal = origin if step is mover else goals[step]
        flows = [step.log_flow(state, goal, changed) for state in (first, own[-1])]
        if not np.ptp(flows) < SAME_FLOW:
            raise NotCheckable(f"it reads a value from before the last change of {mover.label}")

    def _turns(self, goals: Goals, sweeps: int) -> Iterator[_Turn]:
        state = self.start
        for name in [*self.sweep.pilot.blocks] * sweeps:
            before = state
            for step in (step for step in goals if step.block.name == name):
                state = step.placed(state, goals[step])
            if name in self.writers:
                state = state | self._auxiliary_values(name, before, state)
            yield _Turn(name, before, state)

    def _auxiliary_values(self, name: str, before: State, wanted: State) -> State:
        """What the block writes beside its variables, as it takes those to the values wanted."""
        pilot = self.sweep.pilot
        if steps := self.sweep.steps.get(name):
            new = steps[0].block.reach(before, steps[0].block.point(wanted)).state
        else:
            new = clone(before)
            try:
                new |= pilot.sampler.call(name, new, pilot.data, default_rng(0))
            except InputError:
                raise NotCheckable(f"{pilot.sampler.mention(name)} raised an error") from None
        values = {key: new[key] for key in self.sweep.auxiliary & new.keys()}
        for key, mask in self.held.items():
            if np.any(mask):
                kept = self.start[key]
                values[key] = kept if np.all(mask) else np.where(mask, kept, new[key])
        return values


def _drifting(first: Any, second: Any) -> Any:
    """Which elements of an auxiliary value have changed in a sweep that moved no variable."""
    if same(first, second):
        return False
    if isinstance(first, list) and isinstance(second, list) and len(second) > len(first):
        return True  # a history, to which each sweep adds
    with suppress(TypeError, ValueError):
        a, b = np.asarray(first, float), np.asarray(second, float)
        # An element near 0 may be the difference of larger ones, with their rounding error.
        mask = np.abs(a - b) > SAME_CACHE * np.nanmax(np.abs(a))
        if isinstance(first, np.ndarray) or np.all(mask) or not np.any(mask):
            return mask
    raise NotCheckable("it reads an object that changes in every sweep")
