"""Running a block sampler: sweep after sweep, recording the draws and how often each block moves.

The inner loop only logs the state after each block. Checking and counting are done afterwards,
on arrays, which keeps the runner close to the speed of a bare loop. The log is emptied after a
stretch of sweeps, or after part of one sweep if the state is large, so that it takes little memory.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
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

STRETCH = 500  # the most sweeps logged at a time; more would save no time
MOST_LOGGED = 1_000_000  # values in the log: 8 MB as floats
OVERHEAD = 16  # the memory that Python needs to hold any variable, counted in values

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
    generated_size: int = 0  # how many values `generate` last gave


@dataclass(frozen=True)
class Recording:
    """What to keep of a chain, and whom to tell."""

    warmup: int  # sweeps, in which moves are not counted
    records: Records
    after_sweep: Callable[[], None]
    on_first_draw: Callable[[Mapping[str, Array]], None]  # given arrays of shape (1, ...)


@dataclass(frozen=True)
class _Stretch:
    """Calls to be logged together: some whole sweeps, or some of the blocks of one sweep."""

    names: list[str]  # of the blocks
    first: int  # the position in the sweep of the first of them
    count: int  # how often they are called in turn
    ends_sweep: bool


def started(sampler: Sampler, data: Data, rng: Generator) -> Chain:
    """A new chain, at the state that the sampler's `init` returns."""
    state = sampler.call("init", data, rng)
    return Chain(state, rng, np.zeros(len(sampler.blocks)))


def run_chain(
    sampler: Sampler, data: Data, rng: Generator, count: int, recording: Recording
) -> tuple[Chain, dict[str, Array]]:
    """Start a chain and run `count` sweeps, the warm-up included.

    Returns the chain, and each recorded variable's draws with shape (count, ...).
    """
    try:
        chain = started(sampler, data, copy.deepcopy(rng))
        return chain, _run(sampler, data, chain, count, recording)
    except _MutableState:
        chain = replace(started(sampler, data, rng), is_copied=True)
        return chain, _run(sampler, data, chain, count, recording)


def advance(
    sampler: Sampler, data: Data, chain: Chain, until: int, recording: Recording
) -> dict[str, Array]:
    """Run the chain on until it has made `until` sweeps, and return the new draws, (draw, ...).

    Unlike `run_chain`, this cannot start again if a value first turns out to be mutable here.
    """
    moves, done = chain.moves.copy(), chain.done
    try:
        return _run(sampler, data, chain, until, recording)
    except _MutableState:  # the log is unreliable, so discard those sweeps and run as many more
        chain.is_copied, chain.moves, chain.done = True, moves, done
        return _run(sampler, data, chain, until, recording)


def copy_of(state: State) -> State:
    """A copy of the state's public values, which later changes in place cannot affect."""
    return {key: copied(value) for key, value in state.items() if str(key)[:1] != "_"}


def _run(
    sampler: Sampler, data: Data, chain: Chain, until: int, recording: Recording
) -> dict[str, Array]:
    names, records = list(sampler.blocks), recording.records
    snapshot = copy_of if chain.is_copied else dict.copy
    shapes: dict[str, tuple[int, ...]] = {}
    generated_shapes: dict[str, tuple[int, ...]] = {}
    pieces: dict[str, list[Array]] = {}
    first = 0
    while chain.done < until:
        stretch = _next_stretch(chain, names, first, recording.warmup, until)
        count, width = stretch.count, len(stretch.names)
        log, generated = _sweep(sampler, chain, data, stretch, snapshot, recording.after_sweep)
        if chain.done == 0:  # a block may add a variable that init left out
            log = [{**log[-1], **entry} for entry in log]
        table = _columns(sampler, log, _set_by(sampler, chain, stretch), shapes, snapshot, records)
        if chain.done >= recording.warmup:
            moved = np.zeros(len(log) - 1, bool)
            for values in table.values():
                moved |= (values[1:] != values[:-1]).reshape(len(moved), -1).any(axis=-1)
            chain.moves[first : first + width] += moved.reshape(count, width).sum(axis=0)
        first = (first + width) % len(names)
        if not stretch.ends_sweep:
            continue
        draws = {key: values[width::width].copy() for key, values in table.items()}
        draws |= _columns(
            sampler, generated, ["generate"] * count, generated_shapes, snapshot, records
        )
        if pieces and (intermittent := set(filter(records, draws.keys() ^ pieces.keys()))):
            raise _intermittent_variable(sampler, min(intermittent))
        if chain.done == 0:
            recording.on_first_draw({key: x for key, x in draws.items() if records(key)})
        for key, values in draws.items():
            pieces.setdefault(key, []).extend([values] if records(key) else [])
        chain.done += count
        chain.generated_size = sum(_logged_size(entry) for entry in generated[-1:])
    recorded = {key: np.concatenate(parts) for key, parts in pieces.items() if parts}
    if not recorded:
        raise InputError(f"{sampler.path}: has none of the chosen variables, only {list(pieces)}")
    return recorded


def _next_stretch(chain: Chain, names: list[str], first: int, warmup: int, until: int) -> _Stretch:
    """As many calls as the log has room for, starting with the block at the position `first`.

    The first sweep is a stretch of its own, so that an invalid value in it is reported at once.
    """
    logged = {k: v for k, v in chain.state.items() if not chain.is_copied or str(k)[:1] != "_"}
    entry = max(_logged_size(logged), OVERHEAD)
    sweeps = MOST_LOGGED // (entry * len(names) + chain.generated_size)
    if first or not sweeps:
        part = names[first : first + max(MOST_LOGGED // entry, 1)]
        return _Stretch(part, first, 1, first + len(part) == len(names))
    edge = min(n for n in (1, warmup, until) if n > chain.done)
    return _Stretch(names, 0, min(sweeps, STRETCH, edge - chain.done), True)


def _logged_size(value: Any, depth: int = 2) -> int:
    """Roughly how many values a state holds, counting arrays, and lists to this `depth`."""
    if isinstance(value, np.ndarray):
        return OVERHEAD + value.size
    if isinstance(value, dict) and depth:
        return sum(_logged_size(item, depth - 1) for item in value.values())
    if isinstance(value, list | tuple) and value:
        return len(value) * (_logged_size(value[0], depth - 1) if depth else 1)
    return OVERHEAD


def _sweep(
    sampler: Sampler,
    chain: Chain,
    data: Data,
    stretch: _Stretch,
    snapshot: Snapshot,
    after_sweep: Callable[[], None],
) -> tuple[list[State], list[State]]:
    """The state at the start and after every block, and what `generate` gave after every sweep."""
    state, rng, ends_sweep = chain.state, chain.rng, stretch.ends_sweep
    blocks = [sampler.blocks[name] for name in stretch.names]
    generate = getattr(sampler.module, "generate", None) if ends_sweep else None
    log: list[State] = [snapshot(state)]
    generated: list[State] = []
    result: Any = {}
    try:
        with timed():
            for _ in range(stretch.count):
                for block in blocks:
                    state.update(result := block(state, data, rng))
                    log.append(snapshot(state))
                if generate:
                    generated.append(snapshot({**(result := generate(state, data, rng))}))
                if ends_sweep:
                    after_sweep()
    except MemoryError:  # the draws so far may have taken it all, so no block is blamed
        raise
    except (Exception, SystemExit) as error:
        sweeps, at = divmod(len(log) - 1, len(blocks))
        name = "generate" if generate and len(generated) < sweeps else stretch.names[at]
        sampler.as_dict(name, result)
        set_by = _set_by(sampler, chain, stretch)[: len(log)]
        for key in copy_of(log[0]):  # the cause may be a bad value from an earlier block
            _check_values(sampler, key, log, set_by, {})
        raise InputError(explain(sampler.path, name, error)) from None
    return log, generated


def _set_by(sampler: Sampler, chain: Chain, stretch: _Stretch) -> list[str]:
    """The name of the function behind each entry of a stretch's log."""
    is_start = chain.done == stretch.first == 0
    before = "init" if is_start else list(sampler.blocks)[stretch.first - 1]
    return [before, *stretch.names * stretch.count]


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
