"""Whole states of the sampler, rebuilt from a baseline's draws, and steps taken from them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from samplercheck.checks.transforms.relabelling import carried, order_of, spelled
from samplercheck.draws import Array, Draws, Lengths
from samplercheck.errors import InputError
from samplercheck.readers.matching.match import align
from samplercheck.readers.model_data import Data
from samplercheck.suite.sampler import Sampler, State, clone, is_public
from samplercheck.suite.user_code.tracebacks import reported
from samplercheck.workflows.blocks.dataflow import Dataflow


@dataclass(frozen=True)
class Starts:
    sampler: Sampler
    data: Data
    states: list[State]
    lengths: Lengths
    known: frozenset[str]  # the keys that the baseline or `restore` supplied
    baseline: dict[str, Array]  # row for row with the states
    sort: tuple[str, ...] = ()  # as the baseline's components were

    def advance(self, states: Iterable[State], names: Sequence[str], rng: Generator) -> list[State]:
        """Copies of the states, after these steps."""
        results = [clone(state) for state in states]
        for name in names:
            step = self.sampler.function(name)
            with reported(self.sampler.path, f"{name}, started from a baseline's draw,"):
                for state in results:
                    state.update(step(state, self.data, rng))
        return results

    def table(self, states: Sequence[State], keys: Iterable[str]) -> dict[str, Array]:
        table = {}
        for key in sorted(filter(is_public, keys)):
            try:
                table[key] = np.array([state[key] for state in states], dtype=float)
            except (KeyError, TypeError, ValueError):
                raise InputError(f"{self.sampler.path}: {key} does not keep one shape") from None
        if self.sort and (names := spelled(self.sort, table))[0] in table:
            order = order_of(table[names[0]])
            table |= {n: carried(table[n], order, n == names[0]) for n in names if n in table}
        return table


def rebuild(
    sampler: Sampler, data: Data, dataflow: Dataflow, baseline: Draws, count: int, rng: Generator
) -> Starts:
    example = clone(dataflow.example)
    if dataflow.generate:
        example |= sampler.call("generate", clone(example), data, rng)
    own = {key: np.array([value]) for key, value in example.items() if is_public(key)}
    if sampler.offers("restore"):  # then the two sides need share no name
        own = {**baseline.variables, **own}
    baseline, _ = align(baseline, [Draws(own, (1,), str(sampler.path))])

    step = max(1, baseline.total // count)
    thinned = Draws.from_chains(
        [{k: v[::step] for k, v in c.items()} for c in baseline.chains()], ""
    )
    rows = {
        key: with_type_of(example.get(key), values) for key, values in thinned.variables.items()
    }
    known = set(rows.keys() & dataflow.example.keys())
    states = []
    for at in range(thinned.total):
        state = dataflow.example | {
            key: rows[key][at] for key in rows.keys() & dataflow.example.keys()
        }
        if sampler.offers("restore"):
            restored = sampler.call(
                "restore", clone({k: v[at] for k, v in rows.items()}), data, rng
            )
            known |= restored.keys() & state.keys()
            state |= {key: restored[key] for key in restored.keys() & state.keys()}
        states.append(state)
    return Starts(sampler, data, states, thinned.lengths, frozenset(known), rows)


def with_type_of(example: object, values: Array) -> Array:
    """Stan gives whole numbers as floats, and a sampler may index with them."""
    kind = np.asarray(example).dtype
    return values.astype(kind) if kind.kind in "iub" and np.all(values % 1 == 0) else values
