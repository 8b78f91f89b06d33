"""What each block of a sampler reads and writes, found by experiment on a short pilot run.

A block reads a variable if swapping that variable's value can change what it does, with the same
random numbers. That holds however the block is written: with `**state`, or by changing it in place.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from samplercheck.engines.candidate.sweeps import run_chain
from samplercheck.engines.protocol import stream
from samplercheck.errors import InputError
from samplercheck.exactness.replay.pilot import Watched
from samplercheck.readers.model_data import Data
from samplercheck.suite.sampler import Sampler, State, clone, same

PILOT_CHAINS, PILOT_SWEEPS = 3, 100
PROBES = 60


@dataclass(frozen=True)
class Step:
    """A block, or `generate`."""

    name: str
    reads: frozenset[str]
    writes: frozenset[str]
    is_random: bool
    returns: frozenset[str]  # whether it changed them or not

    def redraws(self, key: str) -> bool:
        return key in self.writes and key not in self.reads


@dataclass(frozen=True)
class Dataflow:
    blocks: tuple[Step, ...]
    generate: Step | None
    example: State  # from the end of the pilot run
    varying: frozenset[str]  # the keys that are not the same in every state of every chain

    def following(self, step: Step, wrap: bool = False) -> Sequence[Step]:
        """The blocks after this one, to the end of the sweep, or round to this one again."""
        at = self.blocks.index(step) + 1 if step in self.blocks else len(self.blocks)
        return self.blocks[at:] + (self.blocks[:at] if wrap else ())

    def integrated_out(self, step: Step) -> frozenset[str]:
        """What the step ignores, and a later block redraws before anything reads it.

        A collapsed block leaves such a variable stale, and is right to.
        """
        ignored = self.varying - step.reads - step.writes
        return frozenset(key for key in ignored if is_redrawn_first(key, self.following(step)))


def is_redrawn_first(key: str, steps: Sequence[Step]) -> bool:
    first = next((step for step in steps if key in step.reads | step.writes), None)
    return first is not None and first.redraws(key)


def dataflow_of(sampler: Sampler, data: Data, seed: int) -> Dataflow:
    rng = stream(seed, "pilot")
    run_chain(sampler, data, rng, 5, 0, lambda _: True)  # checks shapes
    names = [*sampler.blocks, *(["generate"] if sampler.offers("generate") else [])]
    seen: dict[str, list[State]] = {name: [] for name in names}
    for _ in range(PILOT_CHAINS):
        state = sampler.call("init", data, rng)
        for _ in range(PILOT_SWEEPS):
            for name in names:
                seen[name].append(clone(state))
                if name in sampler.blocks:
                    state.update(sampler.call(name, state, data, rng))
    states = [state for group in seen.values() for state in group]
    varying = frozenset(k for k, v in state.items() if not all(same(v, s.get(k)) for s in states))
    steps = [_probe(sampler, name, data, seen[name], varying, rng) for name in names]
    count = len(sampler.blocks)
    return Dataflow(tuple(steps[:count]), next(iter(steps[count:]), None), state, varying)


def _probe(
    sampler: Sampler,
    name: str,
    data: Data,
    states: list[State],
    varying: frozenset[str],
    rng: Generator,
) -> Step:
    step = Step(name, frozenset(), frozenset(), False, frozenset())
    trials = []
    for state in states:
        used, after = copy.deepcopy(rng), clone(state)
        result = sampler.call(name, after, data, rng)
        after.update(result)
        changed = {key for key in after if key not in state or not same(after[key], state[key])}
        step = replace(
            step,
            writes=step.writes | changed,
            returns=step.returns | set(result),
            is_random=step.is_random or used.bit_generator.state != rng.bit_generator.state,
        )
        trials.append((bool(changed), state, used, after))
    trials.sort(key=lambda trial: not trial[0])  # a rejected proposal shows least
    trials = trials[: PROBES // 2] + trials[PROBES // 2 :][:: -max(1, 2 * len(trials) // PROBES)]

    def repeats(state: State, used: Generator, after: State) -> bool:
        again = clone(state)
        again.update(sampler.call(name, again, data, copy.deepcopy(used)))
        return all(same(again.get(written), after.get(written)) for written in step.writes)

    if not all(repeats(*trial[1:]) for trial in trials[:: PROBES // 10]):
        # Its randomness comes from elsewhere, so only what it looks up can be told.
        watched = [Watched(clone(state)) for _, state, _, _ in trials]
        for state in watched:
            sampler.call(name, state, data, rng)
        return replace(
            step, reads=varying & set().union(*(w.read for w in watched)), is_random=True
        )

    def depends_on(key: str) -> bool:
        for _, state, used, after in trials:
            donor = states[rng.integers(len(states))]
            if key in donor:
                swapped = clone(state | {key: donor[key]})
                try:
                    with np.errstate(all="ignore"):
                        swapped.update(sampler.call(name, swapped, data, copy.deepcopy(used)))
                except InputError:  # the mixed state was impossible, and the block noticed
                    return True
                if not all(
                    same(swapped.get(written), after.get(written)) for written in step.writes
                ):
                    return True
        return False

    # A block that never moved in the pilot run has shown nothing, so it may read anything.
    return replace(
        step, reads=frozenset(filter(depends_on, sorted(varying))) if step.writes else varying
    )
