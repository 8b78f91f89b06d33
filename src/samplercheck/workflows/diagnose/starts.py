"""Whole states of the sampler, rebuilt from a baseline's draws, and steps taken from them.

A key that the baseline lacks comes from `restore`, if the sampler has one. Otherwise it is borrowed
from the sampler's own run, which is right for a counter, a step size or a hot replica.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator, default_rng

from samplercheck.checks.transforms.relabelling import (
    match_case,
    permute_components,
    sorting_permutation,
)
from samplercheck.draws import Array, Draws, Lengths
from samplercheck.errors import InputError
from samplercheck.exactness.pilot.run import Pilot
from samplercheck.readers.matching.match import align
from samplercheck.suite.sampler import State, clone, is_public, same
from samplercheck.suite.user_code.tracebacks import reported

RESTORE_PROBES = 5  # states at which `restore` is called twice, to see whether it is random


@dataclass(frozen=True)
class Starts:
    pilot: Pilot
    rebuilt: list[State]  # with a fixed value for any key that is not known
    lengths: Lengths
    known: frozenset[str]  # the keys that the baseline or `restore` supplied
    guessed: frozenset[str]  # those that `restore` draws, perhaps not as the chain has them
    baseline: dict[str, Array]  # row for row with the states
    rng: Generator
    sort: tuple[str, ...] = ()  # as the baseline's components were

    @cached_property
    def own_run(self) -> list[State]:
        """As many states of the sampler's own chain."""
        return [clone(state) for state in self.pilot.sweeps(len(self.rebuilt), self.rng)]

    def states(self, borrowed: Iterable[str] = ()) -> list[State]:
        """The rebuilt states, with these keys from the sampler's own run."""
        if not (keys := list(borrowed)):
            return self.rebuilt
        pairs = zip(self.rebuilt, self.own_run, strict=True)
        return [state | {key: own[key] for key in keys if key in own} for state, own in pairs]

    def own_run_rebuilt(self, keys: frozenset[str]) -> list[State]:
        """The sampler's own states, with these keys supplied as they are for a baseline's draw."""
        own, half, states = self.own_run, len(self.own_run) // 2, []
        for state, donor in zip(own, own[half:] + own[:half], strict=True):
            if keys & self.guessed:
                values = {key: state[key] for key in self.baseline if key in state}
                donor = donor | self.pilot.sampler.call(
                    "restore", values, self.pilot.data, self.rng
                )
            states.append(state | {key: donor[key] for key in keys if key in donor})
        return states

    def thinned(self, count: int) -> "Starts":
        """About that many, or all."""
        if (step := len(self.rebuilt) // count) < 2:
            return self
        rows = _thinned(Draws({"row": np.arange(len(self.rebuilt))}, self.lengths), step)
        at = rows.variables["row"]
        return replace(
            self,
            rebuilt=[self.rebuilt[row] for row in at],
            lengths=rows.lengths,
            baseline={key: values[at] for key, values in self.baseline.items()},
        )

    def advance(self, states: Iterable[State], names: Sequence[str], rng: Generator) -> list[State]:
        """Copies of the states, after these steps."""
        results, sampler = [clone(state) for state in states], self.pilot.sampler
        for name in names:
            step = sampler.function(name)
            with reported(sampler.path, f"{name}, started from a baseline's draw,"):
                for state in results:
                    state.update(step(state, self.pilot.data, rng))
        return results

    def table(self, states: Sequence[State], keys: Iterable[str]) -> dict[str, Array]:
        """The public keys among these, each as an array of shape (state, ...)."""
        table = {}
        for key in sorted(filter(is_public, keys)):
            try:
                table[key] = np.array([state[key] for state in states], dtype=float)
            except (KeyError, TypeError, ValueError):
                path = self.pilot.sampler.path
                raise InputError(f"{path}: {key} does not keep one shape") from None
        if self.sort and (names := match_case(self.sort, table))[0] in table:
            order = sorting_permutation(table[names[0]])
            table |= {
                n: permute_components(table[n], order, n == names[0]) for n in names if n in table
            }
        return table


def rebuild(pilot: Pilot, baseline: Draws, count: int, rng: Generator) -> Starts:
    """From about `count` of the baseline's draws, or from all."""
    sampler, data, last = pilot.sampler, pilot.data, pilot.states[-1]
    example = last | (sampler.call("generate", clone(last), data, rng) if pilot.generate else {})
    own = {key: np.array([example[key]]) for key in example if _has_one_shape(key, example, pilot)}
    if sampler.offers("restore"):  # then the two sides need share no name
        own = {**baseline.variables, **own}
    baseline, _ = align(baseline, [Draws(own, (1,), str(sampler.path))])

    thinned = _thinned(baseline, max(1, baseline.total // count))
    rows = {k: _with_type_of(example.get(k), values) for k, values in thinned.variables.items()}
    shared = rows.keys() & last.keys() & own.keys()
    known, guessed, states = set(shared), set[str](), []
    for at in range(thinned.total):
        state = last | {key: rows[key][at] for key in shared}
        if sampler.offers("restore"):
            values = {key: column[at] for key, column in rows.items()}
            restored = sampler.call("restore", clone(values), data, rng)
            known |= restored.keys() & state.keys()
            state |= {key: restored[key] for key in restored.keys() & state.keys()}
            if at < RESTORE_PROBES:
                again = sampler.call("restore", clone(values), data, default_rng(at))
                guessed |= {key for key in known if not same(restored.get(key), again.get(key))}
        states.append(state)
    return Starts(pilot, states, thinned.lengths, frozenset(known), frozenset(guessed), rows, rng)


def _has_one_shape(key: str, example: State, pilot: Pilot) -> bool:
    """Whether a key is public, numeric, and of the same shape in every state."""
    with suppress(TypeError, ValueError):
        np.array([state.get(key, example[key]) for state in pilot.states], float)
        return is_public(key)
    return False


def _thinned(draws: Draws, step: int) -> Draws:
    return Draws.from_chains([{k: v[::step] for k, v in c.items()} for c in draws.chains()], "")


def _with_type_of(example: object, values: Array) -> Array:
    """Stan gives whole numbers as floats, and a sampler may index with them. Python's own numbers
    are kept as such, in an array of objects, since NumPy's do not always behave alike."""
    is_number = isinstance(example, int | np.generic | np.ndarray)
    kind = np.asarray(example).dtype if is_number else values.dtype
    typed = values.astype(kind) if kind.kind in "iub" and np.all(values % 1 == 0) else values
    return (
        typed.astype(object) if type(example) in (int, float, bool) and typed.ndim == 1 else typed
    )
