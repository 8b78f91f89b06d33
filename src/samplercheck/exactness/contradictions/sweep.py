"""A sampler's sweep as steps, and which keys of its state are variables.

With no density to name them, a block's *variables* are the fewest keys that account for all its
randomness. Any other key that changes is *auxiliary*: a cache, a counter or a step size.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.random import Generator

from samplercheck.exactness.contradictions.dividing import numeric_keys, steps_of, with_fewest_keys
from samplercheck.exactness.contradictions.steps import Step
from samplercheck.exactness.pilot.run import Pilot
from samplercheck.exactness.reasons import (
    NotCheckable,
)
from samplercheck.exactness.replay.kernel import Budget

BUDGET_SHARE = 2  # for a pair of blocks: as much as the exact check gives to the two


@dataclass
class Sweep:
    pilot: Pilot
    budget: Budget  # shared by all the blocks' kernels, and refilled for each piece of work
    steps: dict[str, list[Step]] = field(default_factory=dict)  # by block, in order
    unknown: dict[str, str] = field(default_factory=dict)  # by random block, why it has no steps
    variables: dict[str, frozenset[str]] = field(default_factory=dict)  # by random block

    @classmethod
    def of(cls, pilot: Pilot, rng: Generator) -> "Sweep":
        sweep = cls(pilot, Budget.of(BUDGET_SHARE, pilot.sampler.cost))
        for name, access in pilot.blocks.items():
            is_random = access.is_random or name in pilot.sampler.obstacles
            if not is_random and access.is_repeatable():
                continue
            sweep.refill()
            keys = numeric_keys(pilot, access)
            try:
                block = with_fewest_keys(pilot, sweep.budget, access, keys, rng)
                sweep.steps[name], keys = steps_of(block, pilot, rng), [*block.kernel.target.keys]
            except NotCheckable as reason:
                # Any other key might be a cache, which only this block could bring up to date.
                sweep.unknown[name], keys = str(reason), keys[:1]
            sweep.variables[name] = frozenset(keys)
        return sweep

    def refill(self) -> None:
        self.budget.left = self.budget.total

    @cached_property
    def auxiliary(self) -> frozenset[str]:
        written = (block.writes for block in self.pilot.blocks.values())
        return frozenset().union(*written).difference(*self.variables.values())

    @cached_property
    def updated_twice(self) -> frozenset[str]:
        """The variables of which some element is changed by two blocks."""
        return frozenset(
            key
            for one, other in combinations(self.pilot.blocks.values(), 2)
            for key in (one.moved.keys() & other.moved.keys()) - self.auxiliary
            if np.any(one.moved[key] & other.moved[key])
        )

    def inputs(self, names: Iterable[str]) -> frozenset[str]:
        """The keys that these blocks look up, and those that go into the auxiliary ones."""
        blocks = self.pilot.blocks
        keys = frozenset().union(*(blocks[name].looked_up for name in names))
        for _ in blocks:
            keys = keys.union(*(blocks[name].looked_up for name in self.writers(keys)))
        return keys

    def writers(self, keys: frozenset[str]) -> list[str]:
        """The blocks that write the auxiliary ones among these keys."""
        return [n for n, block in self.pilot.blocks.items() if block.writes & keys & self.auxiliary]

    def may_read(self, reader: str, other: str) -> bool:
        return bool(self.inputs([reader]) & self.variables[other])
