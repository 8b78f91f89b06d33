"""What each block reads and writes. The exact check and the statistical test both go by this.

A block *looks up* a key if it takes it from the state. It *reads* the key if another value there
can change its result, with the same random numbers. Looking up is all that can be seen for certain,
and includes too much if the block copies the whole state. Reading is found by experiment, and can
miss a weak dependence.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator, default_rng

from samplercheck.errors import InputError
from samplercheck.readers.model_data import Data
from samplercheck.suite.sampler import Sampler, State, clone, same
from samplercheck.suite.user_code.tracebacks import reported

REPEATED = 6  # calls of a block that are made again, to see whether they give the same result


class Watched(dict[str, Any]):
    """A state that notes which keys are looked up. Taking it whole counts as looking up all."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.looked_up: set[str] = set()

    def __getitem__(self, key: str) -> Any:
        self.looked_up.add(key)
        return super().__getitem__(key)

    def get(self, key: str, default: Any = None) -> Any:
        self.looked_up.add(key)
        return super().get(key, default)

    def __iter__(self) -> Iterator[str]:  # with this, copies and ** go through __getitem__
        return super().__iter__()

    def items(self) -> Any:
        return {**self}.items()

    def values(self) -> Any:
        return {**self}.values()

    def plain(self) -> State:
        return dict(super().items())


@dataclass(frozen=True)
class Transition:
    """One call of a block in the pilot run, with what it takes to make that call again."""

    before: State
    random_state: Any  # of the generator
    changed: State
    is_random: bool  # whether it used random numbers


@dataclass(eq=False)
class BlockAccess:
    """What one block, or `generate`, was seen to do."""

    name: str
    sampler: Sampler = field(repr=False)
    data: Data = field(repr=False)
    transitions: list[Transition] = field(default_factory=list, repr=False)
    looked_up: set[str] = field(default_factory=set)
    returns: set[str] = field(default_factory=set)  # whether it changed them or not
    writes: set[str] = field(default_factory=set)  # even if the new value is always the old one
    moved: dict[str, Any] = field(default_factory=dict)  # by key that it changed, which elements
    is_random: bool = False
    _rng: Generator = field(default_factory=lambda: default_rng(0), repr=False)

    def observe(self, state: State, rng: Generator, *, keep: bool) -> State:
        """Call the block, note what it does, and return the new state."""
        old, watched, random_state = clone(state), Watched(state), rng.bit_generator.state
        with reported(self.sampler.path, self.name):
            result = self.sampler.function(self.name)(watched, self.data, rng)
        self.looked_up |= watched.looked_up
        returned = self.sampler.as_dict(self.name, result)
        new = watched.plain() | returned
        is_random = random_state != rng.bit_generator.state
        changed = {key: new[key] for key in new if key not in old or not same(new[key], old[key])}
        # A value that is drawn, but is all but certain, is written all the same.
        replaced = {key for key in new if new[key] is not state.get(key)}
        self.returns |= returned.keys()
        self.writes |= changed.keys() | (replaced if len(replaced) < len(new) else set())
        self.writes |= set(returned) if is_random and len(returned) == 1 else set()
        self.is_random |= is_random
        for key, value in changed.items():
            self.moved[key] = _moved(self.moved.get(key, False), old.get(key), value)
        if keep:
            self.transitions.append(Transition(old, random_state, clone(changed), is_random))
        return new

    def again(self, transition: Transition, state: State | None = None) -> State:
        """The state after that call is repeated, with the same random numbers, from `state`."""
        self._rng.bit_generator.state = transition.random_state
        new = clone(transition.before if state is None else state)
        with np.errstate(all="ignore"):
            new.update(self.sampler.call(self.name, new, self.data, self._rng))
        return new

    def is_repeatable(self) -> bool:
        """Whether its result is a function of the state and of the generator that it is given."""
        return all(self._repeats(one, one.before) for one in self.revealing()[:REPEATED])

    def revealing(self) -> list[Transition]:
        """The calls that changed something come first: a rejected proposal shows least."""
        return sorted(self.transitions, key=lambda one: not one.changed)

    def follows(self, key: str, donors: Sequence[State], outputs: Any = None) -> bool:
        """Whether a donor's value of `key` changes any of the block's `outputs` (default: all)."""
        for at, transition in enumerate(self.revealing() if key in self.looked_up else ()):
            donor = donors[(7 * at + 3) % len(donors)]  # not the state that is nearest in time
            if key in donor:
                try:
                    if not self._repeats(
                        transition, transition.before | {key: donor[key]}, outputs
                    ):
                        return True
                except InputError:  # the mixed state was impossible, and the block noticed
                    return True
        return False

    def _repeats(self, transition: Transition, state: State, outputs: Any = None) -> bool:
        expected, found = transition.before | transition.changed, self.again(transition, state)
        keys = self.moved if outputs is None else self.moved.keys() & outputs
        return all(same(found.get(key), expected.get(key)) for key in keys)


def _moved(so_far: Any, old: Any, new: Any) -> Any:
    """Which elements have changed: a mask for an array that keeps its shape, and otherwise True."""
    if so_far is True or not isinstance(new, np.ndarray) or not isinstance(old, np.ndarray):
        return True
    if old.shape != new.shape or np.shape(so_far) not in ((), new.shape):
        return True
    return so_far | (new != old)
