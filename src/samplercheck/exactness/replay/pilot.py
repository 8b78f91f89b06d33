"""States that the sampler reaches by itself, so that its caches are whole, and what each block
does to them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from samplercheck.errors import InputError
from samplercheck.readers.model_data import Data
from samplercheck.suite.sampler import Sampler, State, clone, same
from samplercheck.suite.user_code.time_limit import timed
from samplercheck.suite.user_code.tracebacks import explain, reported

WATCHED_SWEEPS = 30
KEPT, GAP = 4, 7  # states for each block, and sweeps between them: a prime, to vary any cycle


class Watched(dict[str, Any]):
    """A state that notes which keys are looked up. Taking it whole counts as looking up all."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.read: set[str] = set()

    def __getitem__(self, key: str) -> Any:
        self.read.add(key)
        return super().__getitem__(key)

    def get(self, key: str, default: Any = None) -> Any:
        self.read.add(key)
        return super().get(key, default)

    def __iter__(self) -> Iterator[str]:  # with this, copies and ** go through __getitem__
        return super().__iter__()

    def items(self) -> Any:
        return {**self}.items()

    def values(self) -> Any:
        return {**self}.values()

    def plain(self) -> State:
        return dict(super().items())


@dataclass
class BlockAccess:
    """What one block was seen to do."""

    states: list[State] = field(default_factory=list)  # from which it did something
    reads: set[str] = field(default_factory=set)  # perhaps more than it uses
    writes: set[str] = field(default_factory=set)
    moved: dict[str, Any] = field(default_factory=dict)  # by key, which elements
    is_random: bool = False


@dataclass(frozen=True)
class Pilot:
    habits: dict[str, BlockAccess]
    states: list[State]  # at the ends of sweeps
    chosen: frozenset[str]  # keys that only `init` sets, and sets at random

    @property
    def varying(self) -> frozenset[str]:
        return self.chosen.union(*(habit.writes for habit in self.habits.values()))

    def after(self, name: str) -> list[str]:
        names = list(self.habits)
        return names[names.index(name) + 1 :]


def run_pilot(sampler: Sampler, data: Data, warmup: int, rng: Generator) -> Pilot:
    """The warm-up is run in full, since a sampler may be inexact on purpose during it."""
    other, state = (sampler.call("init", data, rng) for _ in range(2))
    start = clone(state)
    chosen = {key for key in state if not same(state[key], other.get(key))}
    _warm_up(sampler, data, state, warmup, rng)
    habits, ends = {name: BlockAccess() for name in sampler.blocks}, []
    due = dict.fromkeys(habits, 0)
    for sweep in range(WATCHED_SWEEPS):
        for name, habit in habits.items():
            before = clone(state)
            state, is_active = _watch(sampler, name, data, state, before, rng, habit)
            if is_active and sweep >= due[name] and len(habit.states) < KEPT:
                habit.states.append(before)
                due[name] = sweep + GAP
        ends += [clone(state)] * (sweep % GAP == 0)
    chosen = {key for key in chosen if same(start[key], state.get(key))}
    return Pilot(habits, ends, frozenset(chosen))


def _warm_up(sampler: Sampler, data: Data, state: State, sweeps: int, rng: Generator) -> None:
    with timed():
        for name, block in list(sampler.blocks.items()) * sweeps:
            try:
                result = block(state, data, rng)
            except (Exception, SystemExit) as error:
                raise InputError(explain(sampler.path, name, error)) from None
            state.update(result if type(result) is dict else sampler.as_dict(name, result))


def _watch(
    sampler: Sampler,
    name: str,
    data: Data,
    state: State,
    old: State,
    rng: Generator,
    habit: BlockAccess,
) -> tuple[State, bool]:
    watched, used = Watched(state), rng.bit_generator.state
    with reported(sampler.path, name):
        result = sampler.blocks[name](watched, data, rng)
    habit.reads |= watched.read
    returned = sampler.as_dict(name, result)
    new = watched.plain() | returned
    is_random = used != rng.bit_generator.state
    changed = {key for key in new if not same(new[key], old.get(key))}
    # A value that is drawn, but is all but certain, is written all the same.
    fresh = {key for key in new if new[key] is not state.get(key)}
    habit.writes |= changed | (fresh if len(fresh) < len(new) else set())
    habit.writes |= set(returned) if is_random and len(returned) == 1 else set()
    habit.is_random |= is_random
    for key in changed & old.keys():
        if isinstance(new[key], np.ndarray) and new[key].shape == np.shape(old[key]):
            habit.moved[key] = habit.moved.get(key, False) | (new[key] != old[key])
        else:
            habit.moved[key] = True
    return new, is_random or bool(changed)
