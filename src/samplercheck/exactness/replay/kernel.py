"""A block at one state, as a function from a tape to a point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from samplercheck.draws import Array
from samplercheck.exactness.reasons import (
    NotCheckable,
    OutOfBudget,
)
from samplercheck.exactness.replay.replay_generator import Call, SlotMap, Tape
from samplercheck.exactness.replay.target import Index, Target
from samplercheck.readers.model_data import Data
from samplercheck.suite.sampler import Block, State, clone
from samplercheck.suite.user_code.time_limit import timed

# The work allowed for one block: a run costs one unit for each call of rng, one for every 200
# variates, and 4 besides. It is counted and not timed, so that a seed fixes the result.
MOST_WORK = 200_000


@dataclass
class Budget:
    total: float = MOST_WORK
    left: float = MOST_WORK

    @classmethod
    def of(cls, share: float, cost: float) -> "Budget":
        """`cost` is that of one call of a block. A dear block gets fewer calls, but more time."""
        work = share * MOST_WORK / cost**0.5
        return cls(work, work)

    def renew(self) -> None:
        self.left = max(self.total, MOST_WORK)

    def spend(self, tape: Tape) -> None:
        self.left -= 4 + len(tape.calls) + len(tape.z) / 200
        if self.left < 0:
            raise OutOfBudget


@dataclass(frozen=True)
class Run:
    z: Array
    x: Array
    state: State
    calls: list[Call]
    tilts: list[tuple[range, Array]]

    def log_scores(self, slots: Index) -> float:
        """The log density of these scores, up to a constant."""
        logs = -(self.z**2) / 2
        for span, tilt in self.tilts:
            logs[span.start : span.stop] += tilt
        return float(logs[slots].sum())


@dataclass(frozen=True)
class Kernel:
    blocks: Sequence[Block]  # usually just one
    data: Data
    state: State
    target: Target
    slots: SlotMap
    budget: Budget

    @cached_property
    def old(self) -> Array:
        return self.target.point(self.state)

    def at(self, state: State) -> "Kernel":
        return replace(self, state=state)

    def log_p(self, x: Array) -> float:
        return self.target.log_p(x, self.state)

    def run(self, z: Array) -> Run:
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
    """A copy, with these values in these places."""
    copy = np.array(vector, float)
    copy[index] = values
    return copy
