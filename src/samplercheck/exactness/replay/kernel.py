"""A block at one state, as a function from a tape to a point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from samplercheck.draws import Array
from samplercheck.exactness.reasons import NotCheckable, OutOfBudget
from samplercheck.exactness.replay.replay_generator import Tape
from samplercheck.exactness.replay.tape import Call, SlotMap
from samplercheck.exactness.replay.target import Index, Target
from samplercheck.readers.model_data import Data
from samplercheck.suite.sampler import Block, State, clone
from samplercheck.suite.user_code.time_limit import timed

# The work allowed for one block, in units of one call of rng. Work is counted and not timed, so
# that the seed determines the result.
MOST_WORK = 200_000
WORK_PER_RUN, SCORES_PER_UNIT = 4, 200  # rough costs of a run's overhead and of a long tape


@dataclass
class Budget:
    """The work that may be spent on running a block."""

    total: float = MOST_WORK
    left: float = MOST_WORK

    @classmethod
    def of(cls, share: float, cost: float) -> "Budget":
        """A `share` of the usual budget, where a block takes `cost` times the usual time.

        Dividing by the square root gives a slow sampler fewer runs, but more time in all.
        """
        work = share * MOST_WORK / cost**0.5
        return cls(work, work)

    def renew(self) -> None:
        """Restore the budget, to at least the usual amount."""
        self.left = max(self.total, MOST_WORK)

    def spend(self, tape: Tape) -> None:
        """Deduct the cost of a finished run. Raises OutOfBudget if too little was left."""
        self.left -= WORK_PER_RUN + len(tape.calls) + len(tape.z) / SCORES_PER_UNIT
        if self.left < 0:
            raise OutOfBudget


@dataclass(frozen=True)
class Run:
    """The result of running a block on one tape."""

    z: Array  # the tape, shape (slot,)
    x: Array  # the resulting point, shape (coordinate,)
    state: State  # the resulting state
    calls: list[Call]  # of rng, in order
    tilts: list[tuple[range, Array]]  # slots, and corrections to their scores' log densities

    def log_scores(self, slots: Index) -> float:
        """The joint log density of the scores in these slots, up to a constant."""
        logs = -(self.z**2) / 2
        for span, tilt in self.tilts:
            logs[span.start : span.stop] += tilt
        return float(logs[slots].sum())


@dataclass(frozen=True)
class Kernel:
    """A block at one state, with the density that it should leave invariant."""

    blocks: Sequence[Block]  # usually just one
    data: Data
    state: State  # from which every run starts
    target: Target
    slots: SlotMap
    budget: Budget

    @cached_property
    def old(self) -> Array:
        """The point before the block runs, shape (coordinate,)."""
        return self.target.point(self.state)

    def at(self, state: State) -> "Kernel":
        """The same block at another state. The slot map and the budget are shared."""
        return replace(self, state=state)

    def log_p(self, x: Array) -> float:
        """The target's log density at the point `x`."""
        return self.target.log_p(x, self.state)

    def run(self, z: Array) -> Run:
        """Run the blocks in turn on a copy of the state, with the tape `z` of shape (slot,).

        An exception from a block is raised as NotCheckable.
        """
        tape, state = Tape(self.slots, z), clone(self.state)
        try:
            with timed():
                for block in self.blocks:
                    state.update(block(state, self.data, tape))
            x = self.target.point(state)
        except (Exception, SystemExit) as error:
            raise NotCheckable(
                f"it raised {type(error).__name__} with the stand-in for rng"
            ) from None
        self.budget.spend(tape)
        if x.shape != self.old.shape:
            raise NotCheckable("it changes the shape of a variable")
        return Run(tape.z, x, state, tape.calls, tape.tilts)


def with_values(vector: Array, index: Index, values: Array | float) -> Array:
    """A float copy of `vector`, with `values` at the positions `index`."""
    copy = np.array(vector, float)
    copy[index] = values
    return copy
