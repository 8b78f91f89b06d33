"""Checking one block against one density, at the pilot run's states, whatever the block's form."""

import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator, default_rng

from samplercheck.exactness.identities import bijectivity, discrete, gibbs, metropolis
from samplercheck.exactness.identities.classify import Form, classify
from samplercheck.exactness.identities.residuals import Counterexample, IdentityResult
from samplercheck.exactness.pilot.run import Pilot
from samplercheck.exactness.reasons import (
    NotCheckable,
    NotRepeatable,
    OtherForm,
    OutOfBudget,
    ReadsOldValue,
    SurplusVariates,
)
from samplercheck.exactness.replay.kernel import Budget, Kernel
from samplercheck.exactness.replay.tape import SlotMap
from samplercheck.exactness.replay.target import Target
from samplercheck.suite.sampler import State

TYPICAL_PASSES = 3  # typical states at which a block is checked
LEAST_STATES = 2  # that must pass, or fail: one result alone could be an accident of rounding
ATTEMPTS = 2  # at each state, with other tapes: a tape may happen to fall on a kink
# Of the budget for work on one block: for each typical state, and for all the unusual ones.
TYPICAL_SHARE, UNUSUAL_SHARE = 0.6, 0.5


@dataclass(frozen=True)
class StateResult:
    """The identity's result at one state. The same `attempt` there uses the same tapes again."""

    state: State
    attempt: int
    form: Form
    identity: IdentityResult


@dataclass
class Examination:
    """The results for one block at all the states that were tried."""

    passed: list[StateResult] = field(default_factory=list)
    failed: list[StateResult] = field(default_factory=list)  # none, or at least LEAST_STATES
    fails_typically: bool = False  # and not just at a state that was picked for being unusual
    unusual: int = 0  # how many of the states that passed are unusual ones
    unchecked: int = 0  # states at which the identity could not be evaluated

    @property
    def counterexample(self) -> Counterexample | None:
        return self.failed[0].identity.counterexample if self.failed else None


@dataclass(frozen=True)
class BlockCheck:
    pilot: Pilot
    target: Target
    seed: int
    budget: Budget = field(default_factory=Budget)

    def stream(self, *purpose: object) -> Generator:
        """Random numbers that depend on the seed and the purpose alone."""
        return default_rng([self.seed, zlib.crc32(repr(purpose).encode())])

    def against(self, target: Target) -> "BlockCheck":
        return replace(self, target=target)

    def with_new_budget(self, share: float = 1.0) -> "BlockCheck":
        return replace(self, budget=Budget.of(share, self.pilot.sampler.cost))

    def kernel(self, names: Sequence[str], state: State, slots: SlotMap) -> Kernel:
        blocks = [self.pilot.sampler.blocks[name] for name in names]
        return Kernel(blocks, self.pilot.data, state, self.target, slots, self.budget)

    def examine(self, name: str) -> Examination:
        """Check the block at typical states and then at unusual ones, until it clearly fails."""
        if not self.pilot.blocks[name].is_repeatable():
            raise NotRepeatable
        found, reason = Examination(), NotCheckable("it did too little in the pilot run")
        for number, state in enumerate(self.pilot.typical(name)):
            try:
                result = self.with_new_budget(TYPICAL_SHARE).at_state([name], state, number)
            except NotCheckable as error:
                if found.unchecked or isinstance(error, OtherForm | OutOfBudget):
                    raise
                found.unchecked, reason = 1, error
                continue
            (found.failed if result.identity.counterexample else found.passed).append(result)
            if len(found.failed) == LEAST_STATES:
                return replace(found, fails_typically=not found.passed)
            if len(found.passed) == TYPICAL_PASSES and not found.failed:
                break
        if found.failed:
            if failures := self._failing_twice(name, found.failed[0]):
                return replace(found, failed=failures)
            raise NotCheckable("it fails with one set of tapes alone, which may be rounding")
        if len(found.passed) < LEAST_STATES:
            raise reason
        return self.with_new_budget(UNUSUAL_SHARE)._at_unusual_states(name, found)

    def _at_unusual_states(self, name: str, found: Examination) -> Examination:
        for number, state in enumerate(self.pilot.unusual.get(name, ()), TYPICAL_PASSES + 1):
            try:
                result = self.at_state([name], state, number)
                if not result.identity.counterexample:
                    found.passed.append(result)
                    found.unusual += 1
                    continue
                if failures := self.with_new_budget()._failing_twice(name, result):
                    return replace(found, failed=failures)
            except OtherForm as reason:
                raise OtherForm(f"at some states {reason}") from None
            except NotCheckable:
                pass
            found.unchecked += 1
        return found

    def _failing_twice(self, name: str, first: StateResult) -> list[StateResult]:
        """The failure, and a second at the same state with other tapes; or else nothing."""
        for attempt in range(first.attempt + 100, first.attempt + 100 + ATTEMPTS):
            with suppress(NotCheckable):
                if (again := self.attempt([name], first.state, attempt)).identity.counterexample:
                    return [first, again]
        return []

    def at_state(self, names: Sequence[str], state: State, number: int = 0) -> StateResult:
        """The first attempt that gives a result. Each `number` has attempts of its own."""
        *earlier, last = range(number * ATTEMPTS, (number + 1) * ATTEMPTS)
        for attempt in earlier:
            try:
                return self.attempt(names, state, attempt)
            except OutOfBudget:
                raise
            except NotCheckable:
                continue
        return self.attempt(names, state, last)

    def attempt(self, names: Sequence[str], state: State, attempt: int) -> StateResult:
        try:
            return self._attempt(names, state, attempt, splits_gammas=False)
        except SurplusVariates:  # as when gammas are normalised, to make a Dirichlet draw
            return self._attempt(names, state, attempt, splits_gammas=True)

    def _attempt(
        self, names: Sequence[str], state: State, attempt: int, splits_gammas: bool
    ) -> StateResult:
        rng = self.stream(*names, attempt)
        kernel = self.kernel(names, state, SlotMap(rng, splits_gammas))
        if kernel.log_p(kernel.old) == -np.inf:
            raise NotCheckable("it starts where the density is 0")
        form = classify(kernel, rng)
        method = discrete if form.is_discrete else metropolis if len(form.deciders) else gibbs
        try:
            if not form.is_discrete and len(form.whole.slots) != len(form.whole.own):
                other = max(
                    self.pilot.states, key=lambda s: np.sum(self.target.point(s) != kernel.old)
                )
                bijectivity.require_parallel(kernel, kernel.at(other), form.whole, form.base.z)
            identity = method.examine(kernel, form, rng)
        except np.linalg.LinAlgError:
            raise NotCheckable("it gives values that are not finite") from None
        except ReadsOldValue:
            if len(form.deciders) or form.is_discrete:
                raise
            identity = metropolis.require_reversible(kernel, form, rng)
        example = identity.counterexample
        if example and not (example.is_move or form.is_discrete):
            self._require_no_refusals(names, form, example)
        return StateResult(state, attempt, form, identity)

    def _require_no_refusals(
        self, names: Sequence[str], form: Form, example: Counterexample
    ) -> None:
        """From a state with a low density, a Metropolis step accepts every proposal. It then looks
        like a Gibbs draw from the wrong distribution."""
        point, own = self.target.point, example.own
        calls = (call for name in names for call in self.pilot.blocks[name].transitions)
        has_stayed = any(
            np.any(point(call.before)[own] == point(call.before | call.changed)[own])
            for call in calls
            if call.is_random
        )
        if form.has_idle_coin or has_stayed:
            raise NotCheckable("it may refuse a draw, though it refused none at the states tried")
