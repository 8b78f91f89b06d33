"""Running a block sampler: sweep after sweep, recording the draws and how often each block moves.

The inner loop only logs the state after each block. Checking and counting are done afterwards,
on arrays, which keeps the runner close to the speed of a bare loop.
"""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.errors import InputError
from samplercheck.readers.model_data import Data
from samplercheck.suite.sampler import IMMUTABLE, Sampler, State, copied
from samplercheck.suite.user_code.time_limit import timed
from samplercheck.suite.user_code.tracebacks import explain

STRETCH = 500  # sweeps logged at a time, which bounds the log's memory

Snapshot = Callable[[State], State]
Records = Callable[[str], bool]  # whether to keep the draws of the variable of this name


class _MutableState(Exception):
    """The log holds an uncopied mutable value, which a later block may have changed in place."""


@dataclass
class Chain:
    """The state of a chain between two sweeps."""

    state: State
    rng: Generator
    moves: Array  # shape (block,): how often each block changed the state, after the warm-up
    done: int = 0  # sweeps so far, including the warm-up
    is_copied: bool = False  # whether the log must copy values, since they can change in place


def started(sampler: Sampler, data: Data, rng: Generator) -> Chain:
    """A new chain, at the state that the sampler's `init` returns."""
    state = sampler.call("init", data, rng)
    return Chain(state, rng, np.zeros(len(sampler.blocks)))


def run_chain(
    sampler: Sampler, data: Data, rng: Generator, count: int, warmup: int, records: Records
) -> tuple[Chain, dict[str, Array]]:
    """Start a chain and run `count` sweeps, of which the first `warmup` are the warm-up.

    Returns the chain, and each recorded variable's draws with shape (count, ...).
    """
    try:
        chain = started(sampler, data, copy.deepcopy(rng))
        return chain, _run(sampler, data, chain, count, warmup, records)
    except _MutableState:
        chain = replace(started(sampler, data, rng), is_copied=True)
        return chain, _run(sampler, data, chain, count, warmup, records)


def advance(
    sampler: Sampler, data: Data, chain: Chain, until: int, warmup: int, records: Records
) -> dict[str, Array]:
    """Run the chain on until it has made `until` sweeps, and return the new draws, (draw, ...).

    Unlike `run_chain`, this cannot start again if a value first turns out to be mutable here.
    """
    moves = chain.moves.copy()
    try:
        return _run(sampler, data, chain, until, warmup, records)
    except _MutableState:  # the log is unreliable, so discard those sweeps and run as many more
        chain.is_copied, chain.moves = True, moves
        return _run(sampler, data, chain, until, warmup, records)


def copy_of(state: State) -> State:
    """A copy of the state's public values, which later changes in place cannot affect."""
    return {key: copied(value) for key, value in state.items() if str(key)[:1] != "_"}


def _run(
    sampler: Sampler, data: Data, chain: Chain, until: int, warmup: int, records: Records
) -> dict[str, Array]:
    names, snapshot = list(sampler.blocks), copy_of if chain.is_copied else dict.copy
    shapes: dict[str, tuple[int, ...]] = {}
    generated_shapes: dict[str, tuple[int, ...]] = {}
    pieces: dict[str, list[Array]] = {}
    for done, count in _stretches(chain.done, warmup, until):
        log, generated = _sweep(sampler, chain.state, data, chain.rng, count, snapshot)
        if done == 0:  # a block may add a variable that init left out
            log = [{**log[-1], **entry} for entry in log]
        set_by = ["init" if done == 0 else names[-1], *names * count]
        table = _columns(sampler, log, set_by, shapes, snapshot, records)
        moved = np.zeros(len(log) - 1, bool)
        for values in table.values():
            moved |= (values[1:] != values[:-1]).reshape(len(moved), -1).any(axis=-1)
        draws = {key: values[len(names) :: len(names)].copy() for key, values in table.items()}
        draws |= _columns(
            sampler, generated, ["generate"] * count, generated_shapes, snapshot, records
        )
        if pieces and (intermittent := set(filter(records, draws.keys() ^ pieces.keys()))):
            raise _intermittent_variable(sampler, min(intermittent))
        for key, values in draws.items():
            pieces.setdefault(key, []).extend([values] if records(key) else [])
        chain.moves += moved.reshape(count, len(names)).sum(axis=0) * (done >= warmup)
    chain.done = until
    recorded = {key: np.concatenate(parts) for key, parts in pieces.items() if parts}
    if not recorded:
        raise InputError(f"{sampler.path}: has none of the chosen variables, only {list(pieces)}")
    return recorded


def _stretches(done: int, warmup: int, until: int) -> Iterator[tuple[int, int]]:
    """Split the sweeps into stretches, each given as (sweeps already done, sweeps to do).

    The first sweep is a stretch of its own, so that an invalid value in it is reported at once.
    """
    edges = sorted(
        n for n in {done, 1, warmup, until, *range(0, until, STRETCH)} if done <= n <= until
    )
    return ((start, stop - start) for start, stop in pairwise(edges))


def _sweep(
    sampler: Sampler, state: State, data: Data, rng: Generator, count: int, snapshot: Snapshot
) -> tuple[list[State], list[State]]:
    """The state at the start and after every block, and what `generate` gave after every sweep."""
    blocks, generate = tuple(sampler.blocks.values()), getattr(sampler.module, "generate", None)
    log: list[State] = [snapshot(state)]
    generated: list[State] = []
    result: Any = {}
    try:
        with timed():
            for _ in range(count):
                for block in blocks:
                    state.update(result := block(state, data, rng))
                    log.append(snapshot(state))
                if generate:
                    generated.append(snapshot({**(result := generate(state, data, rng))}))
    except (Exception, SystemExit) as error:
        sweeps, at = divmod(len(log) - 1, len(blocks))
        name = "generate" if generate and len(generated) < sweeps else list(sampler.blocks)[at]
        sampler.as_dict(name, result)
        set_by = ["init", *list(sampler.blocks) * count][: len(log)]
        for key in copy_of(log[0]):  # the cause may be a bad value from an earlier block
            _check_values(sampler, key, log, set_by, {})
        raise InputError(explain(sampler.path, name, error)) from None
    return log, generated


def _columns(
    sampler: Sampler,
    log: Sequence[State],
    set_by: Sequence[str],
    shapes: dict[str, tuple[int, ...]],
    snapshot: Snapshot,
    records: Records,
) -> dict[str, Array]:
    """Each public variable's logged values as one array, of shape (entry, ...).

    `set_by` names the function behind each entry. A variable's shape is stored in `shapes` when it
    is first seen, and must not change afterwards.
    """
    table = {}
    for key in sampler.as_dict(set_by[-1], log[-1]) if log else ():
        if key.startswith("_"):
            continue
        try:
            values = list(map(itemgetter(key), log))
            if snapshot is not copy_of and not all(
                issubclass(kind, IMMUTABLE) for kind in set(map(type, values))
            ):
                raise _MutableState
            table[key] = column = np.array(values)
            shape = shapes.setdefault(key, column.shape[1:])
            is_valid = column.dtype.kind in "fiub" and column.shape[1:] == shape
        except (KeyError, ValueError):
            is_valid = False
        if not (is_valid or records(key)):  # such as a vector whose length varies
            table.pop(key, None)
        elif not is_valid:
            _check_values(sampler, key, log, set_by, shapes)
            raise _intermittent_variable(sampler, key)
    return table


def _check_values(
    sampler: Sampler,
    key: str,
    log: Sequence[State],
    set_by: Sequence[str],
    shapes: dict[str, tuple[int, ...]],
) -> None:
    """Raise InputError, naming the function, at the first value of `key` that is invalid."""
    for entry, function in zip(log, set_by, strict=True):
        if key not in entry:
            break
        try:
            value = np.asarray(entry[key])
        except ValueError:
            value = np.asarray(None)
        if value.dtype.kind not in "fiub":
            raise InputError(
                f"{sampler.path}: {function} gave {key} the value {entry[key]!r:.60}, which is not "
                "a real number or an array of them. Start its name with _ to keep it private."
            )
        if value.shape != shapes.setdefault(key, value.shape):
            raise InputError(
                f"{sampler.path}: {function} gave {key} the shape {value.shape}, "
                f"but its shape was {shapes[key]}"
            )


def _intermittent_variable(sampler: Sampler, key: str) -> InputError:
    return InputError(f"{sampler.path}: {key} is present in some sweeps and absent in others")
