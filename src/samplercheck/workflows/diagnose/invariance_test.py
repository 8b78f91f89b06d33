"""The test of one step: does it leave the posterior as it found it?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from samplercheck.checks.two_sample.paired import Change, change_between
from samplercheck.draws import Array
from samplercheck.suite.sampler import State, is_public
from samplercheck.workflows.blocks.dataflow import Dataflow, Step
from samplercheck.workflows.diagnose.starts import Starts

LOG_DENSITY = "the log density"
MOST_REPEATS = 20  # of a block that seldom accepts, so that it moves most states at least once
PILOT_STARTS = 400


@dataclass(frozen=True)
class Outcome:
    before: dict[str, Array]
    after: dict[str, Array]
    change: Change | None  # None if some value after the step is not finite

    @property
    def fails(self) -> bool:
        return self.change is None or bool(self.change.rejected)

    def moved(self, key: str) -> Array:
        unchanged = np.isclose(self.after[key], self.before[key], rtol=1e-12, atol=0)
        return np.asarray(~unchanged.reshape(len(unchanged), -1).all(axis=-1))


@dataclass
class Trial:
    """`lead_in` are the blocks that must run first, to supply what the baseline cannot."""

    starts: Starts
    dataflow: Dataflow
    steps: Sequence[Step]  # usually just one
    lead_in: Sequence[Step]
    alpha: float
    rng: Generator

    @cached_property
    def origins(self) -> list[State]:
        names = [step.name for step in self.lead_in]
        return (
            self.starts.advance(self.starts.states, names, self.rng)
            if names
            else self.starts.states
        )

    @cached_property
    def keys(self) -> set[str]:
        """The variables whose joint distribution the steps must preserve."""
        stale: set[str] = set()
        for step in (*self.lead_in, *self.steps):
            stale = (stale - step.writes) | self.dataflow.integrated_out(step)
        return set(filter(is_public, self.starts.known)) - stale

    @cached_property
    def acceptance(self) -> float:
        """How often one step moves."""
        some = self.origins[:: max(1, len(self.origins) // PILOT_STARTS)]
        moved = self.starts.advance(some, [step.name for step in self.steps], self.rng)
        outcome = Outcome(
            self.starts.table(some, self.keys), self.starts.table(moved, self.keys), None
        )
        return float(np.any([np.zeros(len(some)), *map(outcome.moved, self.keys)], axis=0).mean())

    @cached_property
    def repeats(self) -> int:
        if (
            len(self.steps) > 1
            or self.steps[0] is self.dataflow.generate
            or not self.steps[0].is_random
        ):
            return 1
        return math.ceil(0.5 / max(self.acceptance, 0.5 / MOST_REPEATS))

    def run(self, rng: Generator | None = None) -> Outcome:
        # What the lead-in supplies, such as a proposal, may serve for one step only.
        again = [*self.lead_in, *self.steps] * (self.repeats - 1)
        names = [step.name for step in (*self.steps, *again)]
        ends = self.starts.advance(self.origins, names, rng or self.rng)
        before, after = dict(self._before), self._table(ends)
        if self.steps[0] is self.dataflow.generate:
            shared = self.steps[0].returns & self.starts.baseline.keys()
            after |= self.starts.table(ends, shared)
            before |= {
                key: self.starts.baseline[key].astype(float) for key in after.keys() & shared
            }
        if (
            LOG_DENSITY in before
            and not np.isfinite([before[LOG_DENSITY], after[LOG_DENSITY]]).all()
        ):
            del before[LOG_DENSITY], after[LOG_DENSITY]
        if not all(np.isfinite(values).all() for values in after.values()):
            return Outcome(before, after, None)
        return Outcome(
            before, after, change_between(before, after, self.starts.lengths, self.alpha)
        )

    @cached_property
    def _before(self) -> dict[str, Array]:
        return self._table(self.origins)

    def _table(self, states: Sequence[State]) -> dict[str, Array]:
        """The log density is a sharp test function, where it is a function of these keys alone."""
        sampler, table = self.starts.sampler, self.starts.table(states, self.keys)
        whole = self.dataflow.varying <= self.keys and self.steps[0] is not self.dataflow.generate
        if whole and sampler.offers("log_density"):
            with np.errstate(all="ignore"):
                table[LOG_DENSITY] = sampler.log_densities(states, self.starts.data)
        return table
