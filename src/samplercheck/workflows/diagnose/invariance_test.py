"""The paired test of whether some blocks leave the posterior as they found it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from samplercheck.checks.two_sample.paired import Change, change_between
from samplercheck.draws import Array
from samplercheck.errors import InputError
from samplercheck.exactness.blame.collapsing import Records
from samplercheck.exactness.pilot.dataflow import BlockAccess
from samplercheck.suite.sampler import State, is_public
from samplercheck.workflows.diagnose.starts import Starts

LOG_DENSITY = "the log density"
MOST_REPEATS = 20  # of a block that seldom accepts, so that it moves most states at least once
MOVED_SHARE = 0.5  # of the states, which those repeats aim to move
ACCEPTANCE_STARTS = 400  # enough for a rough rate of acceptance
UNMOVED = 1e-12  # relative: a value that is computed again changes by less
# The level of the control on borrowed state. It is high, since its alarm only withholds blame.
CONTROL_LEVEL = 0.02


@dataclass(frozen=True)
class Outcome:
    """The variables before and after the steps, as arrays of shape (start, ...)."""

    before: dict[str, Array]
    after: dict[str, Array]
    change: Change | None  # None if some value after the step is not finite

    @property
    def fails(self) -> bool:
        return self.change is None or bool(self.change.rejected)

    def moved(self, key: str) -> Array:
        """For each start, whether the variable changed."""
        unchanged = np.isclose(self.after[key], self.before[key], rtol=UNMOVED, atol=0)
        return np.asarray(~unchanged.reshape(len(unchanged), -1).all(axis=-1))


@dataclass
class InvarianceTest:
    starts: Starts
    steps: Sequence[BlockAccess]  # usually just one
    lead_in: Sequence[BlockAccess]  # blocks that run first, to draw latents that the baseline lacks
    records: Records
    alpha: float
    rng: Generator
    passes: int = 1  # multiplies the repeats, so that a slight bias in each step adds up

    @property
    def is_of_generate(self) -> bool:
        return self.steps[0] is self.starts.pilot.generate

    @cached_property
    def assumed(self) -> frozenset[str]:
        """The keys that the steps read, and that may not go with the baseline's values as they do
        in the chain: those borrowed from the sampler's own run, or drawn by `restore`."""
        sound, assumed = self.starts.known - self.starts.guessed, frozenset[str]()
        for block in (*self.lead_in, *self.steps):
            assumed |= self.starts.pilot.reads(block) - sound
            sound |= block.writes
        return assumed

    @cached_property
    def origins(self) -> list[State]:
        states = self.starts.states(self.assumed - self.starts.known)
        return self._advanced(states, self.lead_in, self.rng) if self.lead_in else states

    @cached_property
    def keys(self) -> set[str]:
        """The variables whose joint distribution the steps must keep."""
        stale: set[str] = set()
        for step in (*self.lead_in, *self.steps):
            stale = (stale - step.writes) | self.starts.pilot.integrated_out(step, self.records)
        return set(filter(is_public, self.starts.known)) - stale

    @property
    def _generated(self) -> set[str]:
        """For a test of `generate`, what it gives that the baseline has too."""
        return self.steps[0].returns & self.starts.baseline.keys() if self.is_of_generate else set()

    @cached_property
    def acceptance(self) -> float:
        """How often one step moves."""
        some = self.origins[:: max(1, len(self.origins) // ACCEPTANCE_STARTS)]
        ends = self._advanced(some, self.steps, self.rng)
        outcome = Outcome(
            self.starts.table(some, self.keys), self.starts.table(ends, self.keys), None
        )
        return float(np.any([np.zeros(len(some)), *map(outcome.moved, self.keys)], axis=0).mean())

    @cached_property
    def repeats(self) -> int:
        if len(self.steps) > 1 or self.is_of_generate or not self.steps[0].is_random:
            return 1
        needed = math.ceil(MOVED_SHARE / max(self.acceptance, MOVED_SHARE / MOST_REPEATS))
        return min(needed * self.passes, max(self.passes, 2 * MOST_REPEATS))

    def run(self, rng: Generator | None = None) -> Outcome:
        ends = self._ends(self.origins, rng or self.rng)
        before, after = dict(self._before), self._table(ends)
        if shared := self._generated:
            after |= self.starts.table(ends, shared)
            before |= {
                key: self.starts.baseline[key].astype(float) for key in after.keys() & shared
            }
        return _compared(before, after, self.starts.lengths, self.alpha)

    def assumption_holds(self) -> bool:
        """A control: whether the steps behave alike in the sampler's own run when the assumed keys
        are supplied as they were for the test. A cache or a likelihood estimate fails this."""
        try:
            sides = self.starts.own_run, self.starts.own_run_rebuilt(self.assumed)
            origins = (self._advanced(states, self.lead_in, self.rng) for states in sides)
            ends = [self._ends(states, self.rng) for states in origins]
            tables = [self.starts.table(states, self.keys | self._generated) for states in ends]
            for key, start in self.starts.table(sides[0], self.keys).items():
                for table in tables:  # how far it moves can differ, where the values do not
                    table[f"{key} moved"] = np.abs(table[key] - start)
        except InputError:  # the mixed states were impossible
            return False
        return not _compared(tables[0], tables[1], (len(sides[0]),), CONTROL_LEVEL).fails

    def _ends(self, origins: list[State], rng: Generator) -> list[State]:
        # What the lead-in supplies, such as a proposal, may serve for one step only.
        again = [*self.lead_in, *self.steps] * (self.repeats - 1)
        return self._advanced(origins, [*self.steps, *again], rng)

    def _advanced(
        self, states: list[State], blocks: Sequence[BlockAccess], rng: Generator
    ) -> list[State]:
        with np.errstate(all="ignore"):
            return self.starts.advance(states, [block.name for block in blocks], rng)

    @cached_property
    def _before(self) -> dict[str, Array]:
        return self._table(self.origins)

    def _table(self, states: Sequence[State]) -> dict[str, Array]:
        """With the log density, which is a sharp test function, if these keys alone fix it."""
        pilot, table = self.starts.pilot, self.starts.table(states, self.keys)
        is_whole = pilot.varying <= self.keys and not self.is_of_generate
        if is_whole and pilot.sampler.offers("log_density"):
            with np.errstate(all="ignore"):
                table[LOG_DENSITY] = pilot.sampler.log_densities(states, pilot.data)
        return table


def _compared(
    before: dict[str, Array], after: dict[str, Array], lengths: tuple[int, ...], alpha: float
) -> Outcome:
    if LOG_DENSITY in before and not np.isfinite([before[LOG_DENSITY], after[LOG_DENSITY]]).all():
        del before[LOG_DENSITY], after[LOG_DENSITY]
    if not all(np.isfinite(values).all() for side in (before, after) for values in side.values()):
        return Outcome(before, after, None)
    return Outcome(before, after, change_between(before, after, lengths, alpha))
