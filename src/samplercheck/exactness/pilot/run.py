"""The pilot run. The sampler reaches its states by itself, so the caches in them are right."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.random import Generator, default_rng

from samplercheck.errors import InputError
from samplercheck.exactness.pilot.dataflow import BlockAccess
from samplercheck.exactness.pilot.hidden_state import HiddenState
from samplercheck.exactness.pilot.unusual_states import Extremes, LineTracer, UnusualStates
from samplercheck.readers.model_data import Data
from samplercheck.suite.sampler import Sampler, State, clone, same
from samplercheck.suite.user_code.time_limit import timed
from samplercheck.suite.user_code.tracebacks import explain

OBSERVED_SWEEPS = 45  # in which every call is watched
MIRROR_SWEEPS = 40  # for which a hidden variable must equal a key of the state to count as its copy
SEARCHED_SWEEPS = 400  # for unusual states: enough to meet a branch taken once in a hundred sweeps
TYPICAL_STATES, GAP = 4, 7  # for each block, and sweeps between them: a prime, to vary any cycle
MOST_KEPT_VALUES = 2_000_000  # in all the copies of states, for samplers with very many blocks


@dataclass(frozen=True)
class Pilot:
    sampler: Sampler  # whose state includes anything that the user's keeps outside it
    data: Data
    blocks: dict[str, BlockAccess]  # in the order of a sweep
    states: list[State]  # at the ends of sweeps, GAP apart
    set_by_init: frozenset[str]  # keys that only `init` sets, and sets at random
    unusual: dict[str, list[State]] = field(default_factory=dict)  # by block
    _reads: dict[str, frozenset[str]] = field(default_factory=dict)

    @cached_property
    def varying(self) -> frozenset[str]:
        """The keys that are not the same in every state of every chain. A block that was stuck
        throughout the pilot run may write any key that it looks up."""
        blocks = self.blocks.values()
        stuck = (block.looked_up for block in blocks if block.is_random and not block.writes)
        return self.set_by_init.union(*(block.writes for block in blocks), *stuck)

    @cached_property
    def generate(self) -> BlockAccess | None:
        if not self.sampler.offers("generate"):
            return None
        access, rng = BlockAccess("generate", self.sampler, self.data), default_rng(0)
        for state in self.states:
            access.observe(clone(state), rng, keep=True)
        return access

    def typical(self, name: str) -> list[State]:
        """A few states, some sweeps apart, from which this block did something."""
        calls = self.blocks[name].transitions
        active = [call.before for call in calls if call.is_random or call.changed]
        return active[:: max(1, min(GAP, len(active) // TYPICAL_STATES))][:TYPICAL_STATES]

    def reads(self, block: BlockAccess) -> frozenset[str]:
        """The varying keys that its result depends on. In doubt, all that it looks up."""
        if block.name not in self._reads:
            keys = self.varying & block.looked_up
            if block.moved and block.is_repeatable():
                donors = [transition.before for transition in block.transitions]
                keys = frozenset(key for key in keys if block.follows(key, donors))
            self._reads[block.name] = keys
        return self._reads[block.name]

    def after(self, name: str, *, wrap: bool = False) -> list[BlockAccess]:
        """The blocks that follow this one to the end of the sweep, or round to just before it."""
        blocks = list(self.blocks.values())
        if name not in self.blocks:  # it is `generate`, which comes after them all
            return blocks if wrap else []
        at = list(self.blocks).index(name)
        return blocks[at + 1 :] + (blocks[:at] if wrap else [])

    def is_redrawn_first(self, key: str, blocks: Iterable[BlockAccess]) -> bool:
        """Whether one of these blocks replaces the key before any of them reads it."""
        first = next((block for block in blocks if key in self.reads(block) | block.writes), None)
        return first is not None and key not in self.reads(first)

    def integrated_out(self, block: BlockAccess, records: Callable[[str], bool]) -> frozenset[str]:
        """What the block ignores, and a later one redraws before anything reads or records it.

        A collapsed block leaves such a variable out of date, and is right to.
        """
        return frozenset(
            key
            for key in self.varying - self.reads(block) - block.writes
            if self.is_redrawn_first(key, self.after(block.name, wrap=not records(key)))
        )

    def sweeps(self, count: int, rng: Generator, until: str | None = None) -> Iterator[State]:
        """The chain's state after each further sweep, or each time the block `until` has run.

        It is one dict, changed in place.
        """
        state, names = clone(self.states[-1]), list(self.blocks)
        first = names.index(until) + 1 if until else 0
        _advance(self.sampler, self.data, state, names[:first], rng)
        for _ in range(count):
            _advance(self.sampler, self.data, state, names[first:] + names[:first], rng)
            yield state


def run_pilot(
    sampler: Sampler, data: Data, warmup: int, rng: Generator, *, finds_unusual: bool = True
) -> Pilot:
    """The warm-up is run in full, since a sampler may be inexact on purpose during it."""
    other, state = (sampler.call("init", data, rng) for _ in range(2))
    start = clone(state)
    if not sampler.is_warmed_up:
        sampler = _warmed_up(sampler, data, state, warmup, rng)
    blocks = {name: BlockAccess(name, sampler, data) for name in sampler.blocks}
    size = len(blocks) * sum(np.size(v) if isinstance(v, np.ndarray) else 1 for v in state.values())
    every = 1 if size * OBSERVED_SWEEPS < MOST_KEPT_VALUES else GAP
    ends = []
    for sweep in range(OBSERVED_SWEEPS):
        for block in blocks.values():
            state = block.observe(state, rng, keep=sweep % every == 0)
        ends += [clone(state)] * (sweep % every == 0)
    random_starts = (key for key in start if not same(start[key], other.get(key)))
    set_by_init = frozenset(key for key in random_starts if same(start[key], state.get(key)))
    pilot = Pilot(sampler, data, blocks, ends[:: GAP // every], set_by_init)
    if finds_unusual:
        pilot.unusual.update(_unusual(pilot, Extremes(ends, pilot.varying), state, rng, every == 1))
    return pilot


def _warmed_up(sampler: Sampler, data: Data, state: State, warmup: int, rng: Generator) -> Sampler:
    """Advance the state, and add to it whatever the sampler turns out to keep elsewhere."""
    hidden, names = HiddenState(sampler, data), list(sampler.blocks)
    _advance(sampler, data, state, names * max(warmup, GAP), rng)
    if not hidden.find_changes():
        return sampler
    for name in names * MIRROR_SWEEPS:
        _advance(sampler, data, state, [name], rng)
        hidden.compare_with(state)
    state.update(hidden.values())
    return hidden.captured(sampler)


def _unusual(
    pilot: Pilot, extremes: Extremes, state: State, rng: Generator, is_traced: bool
) -> dict[str, list[State]]:
    finders = {name: UnusualStates(b.looked_up, b.writes) for name, b in pilot.blocks.items()}
    tracer = LineTracer()
    sweeps = SEARCHED_SWEEPS if is_traced else OBSERVED_SWEEPS
    for name in list(finders) * max(OBSERVED_SWEEPS, int(sweeps / pilot.sampler.cost**0.5)):
        before = finders[name].before_call(state, is_traced and tracer.left > 0)
        with tracer.tracing() as lines:
            _advance(pilot.sampler, pilot.data, state, [name], rng)
        finders[name].after_call(before, lines)
        written = {key: state[key] for key in sorted(pilot.blocks[name].writes) if key in state}
        if records := extremes.records(written):
            for finder in finders.values():
                finder.expect(records)
    return {name: finder.chosen(extremes) for name, finder in finders.items()}


def _advance(
    sampler: Sampler, data: Data, state: State, names: Sequence[str], rng: Generator
) -> None:
    with timed():
        for name in names:
            try:
                result = sampler.blocks[name](state, data, rng)
            except (Exception, SystemExit) as error:
                raise InputError(explain(sampler.path, name, error)) from None
            state.update(result if type(result) is dict else sampler.as_dict(name, result))
