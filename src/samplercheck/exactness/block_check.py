"""Checking one block against one density, whatever its form."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator, default_rng

from samplercheck.exactness.identities import bijectivity, discrete, gibbs, metropolis
from samplercheck.exactness.identities.classify import Form, survey
from samplercheck.exactness.identities.residuals import IdentityResult
from samplercheck.exactness.replay.kernel import Budget, Kernel
from samplercheck.exactness.replay.pilot import Pilot
from samplercheck.exactness.replay.replay_generator import NotCheckable, SlotMap
from samplercheck.exactness.replay.target import Target
from samplercheck.readers.model_data import Data
from samplercheck.suite.sampler import Sampler, State

STATES = 3  # at which a block must pass
WITNESSES = 2  # states at which it must fail
ATTEMPTS = 2  # at each state: a tape may happen to fall on a kink


@dataclass(frozen=True)
class StateResult:
    """What one state showed, and how to look again."""

    state: State
    attempt: int
    form: Form
    evidence: IdentityResult


@dataclass(frozen=True)
class BlockCheck:
    sampler: Sampler
    data: Data
    pilot: Pilot
    target: Target
    seed: int
    budget: Budget = field(default_factory=Budget)

    def stream(self, *purpose: object) -> Generator:
        return default_rng([self.seed, zlib.crc32(repr(purpose).encode())])

    def against(self, target: Target) -> "BlockCheck":
        return replace(self, target=target)

    def kernel(self, names: Sequence[str], state: State, layout: SlotMap) -> Kernel:
        blocks = [self.sampler.blocks[name] for name in names]
        return Kernel(blocks, self.data, state, self.target, layout, self.budget)

    def look(self, names: Sequence[str], state: State, attempt: int = 0) -> StateResult:
        """The same attempt uses the same tapes."""
        try:
            return self._look(names, state, attempt, splits_gammas=False)
        except NotCheckable as error:
            if str(error) != gibbs.SURPLUS:
                raise
        return self._look(names, state, attempt, splits_gammas=True)

    def _look(
        self, names: Sequence[str], state: State, attempt: int, splits_gammas: bool
    ) -> StateResult:
        rng = self.stream(*names, attempt)
        kernel = self.kernel(names, state, SlotMap(rng, splits_gammas))
        if kernel.log_p(kernel.old) == -np.inf:
            raise NotCheckable("it starts where the density is 0")
        form = survey(kernel, rng)
        method = discrete if form.is_discrete else metropolis if len(form.deciders) else gibbs
        try:
            if not form.is_discrete and len(form.whole.slots) != len(form.whole.own):
                other = max(
                    self.pilot.states, key=lambda s: np.sum(self.target.point(s) != kernel.old)
                )
                bijectivity.require_parallel(kernel, kernel.at(other), form.whole, form.base.z)
            evidence = method.examine(kernel, form, rng)
        except np.linalg.LinAlgError:
            raise NotCheckable("it gives values that are not finite") from None
        except NotCheckable as error:
            if str(error) != gibbs.REREADS or len(form.deciders):
                raise
            evidence = metropolis.is_reversible(kernel, form, rng)
        if evidence.witness and kernel.layout.orders and len(form.base.calls) < 2:
            raise NotCheckable("it shuffles what it draws")
        return StateResult(state, attempt, form, evidence)

    def persist(self, names: Sequence[str], state: State, number: int = 0) -> StateResult:
        for attempt in range(number * ATTEMPTS, (number + 1) * ATTEMPTS - 1):
            try:
                return self.look(names, state, attempt)
            except NotCheckable:
                continue
        return self.look(names, state, (number + 1) * ATTEMPTS - 1)

    def looks(self, name: str) -> list[StateResult]:
        """Either all show the block exact, or all hold a witness."""
        passed: list[StateResult] = []
        failed: list[StateResult] = []
        for number, state in enumerate(self.pilot.habits[name].states):
            look = self.persist([name], state, number)
            (failed if look.evidence.witness else passed).append(look)
            if len(failed) == WITNESSES:
                return failed
            if len(passed) == STATES and not failed:
                return passed
        if failed:
            raise NotCheckable("it fails at one state alone, which may be rounding")
        if len(passed) < WITNESSES:
            raise NotCheckable("it did too little in the pilot run")
        return passed
