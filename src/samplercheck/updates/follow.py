"""From a loop at its checkpoint and the draws that it saved, to one block for each update."""

import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.suite.sampler import State
from samplercheck.updates.blocks.assemble import Assembly
from samplercheck.updates.cutting.cuts import Plan, plan_updates
from samplercheck.updates.cutting.flatten import flatten
from samplercheck.updates.cutting.homes import Homes, find_homes
from samplercheck.updates.cutting.matching import Pattern
from samplercheck.updates.cutting.variables import series_at
from samplercheck.updates.loop import (
    SPARE_ITERATIONS,
    Line,
    Loop,
    NotFollowed,
    Statement,
    StatementError,
    giving_up,
)
from samplercheck.updates.probing.bookkeeping import find_bookkeeping
from samplercheck.updates.probing.flow import flows_of, has_effect
from samplercheck.updates.probing.recording import Recorder, Recording

SWEEPS = (40, 240)  # to record: the second if some saved variable has hardly moved in the first
REPEAT = " #"  # comes before a number, in the name of a later update of the same variables
UNSEEN = "it uses random numbers or variables that cannot be seen, as compiled code does"
UNSTEADY = (
    "what it does depends on the iteration, as with a step that only some iterations take, "
    "continued adaptation, or random numbers that were drawn before the loop"
)

StateFunction = Callable[[State, Generator | None], State]


@dataclass(frozen=True)
class FollowedUpdate:
    name: str
    line: Line
    reads: Sequence[str]  # the keys of the state that it needs
    run: StateFunction
    obstacle: str = ""  # why it is no fixed function of the state and `rng`, if it is not


@dataclass(frozen=True)
class FollowedSampler:
    start: State
    updates: Sequence[FollowedUpdate]
    generate: FollowedUpdate | None  # gives the saved quantities that are not in the state
    latents: Mapping[str, tuple[str, ...]]  # the unsaved variables, with the updates that use each
    earlier_values: frozenset[str]  # the private keys that hold variables as they were before


def follow(loop: Loop, saved: Mapping[str, Array], seed: int) -> FollowedSampler:
    """`saved` has the draws of the run that gave the checkpoint, as (draw, ...) arrays."""
    with np.errstate(all="ignore"), warnings.catch_warnings(), giving_up():
        warnings.simplefilter("ignore")  # the experiments feed the user's code NaNs on purpose
        bookkeeping = find_bookkeeping(loop, seed)
        homes = find_homes(loop, bookkeeping, saved)
        recorder = Recorder(loop, bookkeeping, seed)
        if (flat := flatten(recorder, homes)) != list(loop.body):
            with suppress(NotFollowed, StatementError):
                return _follow(recorder, flat, homes)
        return _follow(recorder, loop.body, homes)


def _follow(recorder: Recorder, statements: Sequence[Statement], homes: Homes) -> FollowedSampler:
    advancing = recorder.advancing(statements, SPARE_ITERATIONS)
    for count in SWEEPS:
        recording = recorder.held(statements, count)
        if _all_move(recording, homes):
            break
    if _leaves_out_an_update(recording, homes):
        raise NotFollowed("it updates some of its variables in some iterations only")
    plan = plan_updates(recording, flows_of(recording), homes)
    assembly = _assemble(plan)
    assembly.drop_unread_places()

    updates, seen = [], Counter[str]()
    for index, update in enumerate(assembly.updates):
        name = ", ".join(variable.name for variable in update.variables)
        seen[name] += 1
        name += f"{REPEAT}{seen[name]}" * (seen[name] > 1)
        obstacle = "" if assembly.is_repeatable(index) else UNSEEN
        obstacle = obstacle or ("" if assembly.reproduces(index, advancing) else UNSTEADY)
        block = assembly.block(index)
        updates.append(FollowedUpdate(name, plan.line_of(update), block.reads, block, obstacle))
    start: State = {}
    for cut in assembly.cuts[-2::-1]:  # so that it has the private keys of every cut
        start |= assembly.state(recording, 1, cut)
    generate = None
    if derived := assembly.generate():
        generate = FollowedUpdate("generate", statements[-1].line, derived.reads, derived)
    latents = {
        variable.name: tuple(
            followed.name
            for update, followed in zip(assembly.updates, updates, strict=True)
            if variable in update.variables or variable.name in followed.reads
        )
        for variable in plan.variables
        if variable.name not in homes.variables
    }
    return FollowedSampler(start, updates, generate, latents, assembly.earlier_values())


def _all_move(recording: Recording, homes: Homes) -> bool:
    found = ((series_at(recording, h, recording.end), h.shape) for h in homes.variables.values())
    return all(s is None or Pattern(s[1:-2], shape).is_distinctive for s, shape in found)


def _leaves_out_an_update(recording: Recording, homes: Homes) -> bool:
    """Whether the sweep reads a variable that other iterations draw, but this one does not. Its
    updates would then be conditional on a constant."""
    books, changed = recording.bookkeeping, frozenset().union(*recording.changed)
    kept = [path for home in homes.variables.values() for path, _ in home.parts]
    lines = {call.line for sweep in recording.sweeps for calls in sweep.calls for call in calls}
    suspects = set(kept) | (set() if books.random_lines <= lines else books.changing)
    still = [path for path in suspects - changed if not recording.is_fixed(path)]
    return bool(still) and has_effect(recording, still, [p for p in kept if p in changed])


def _assemble(plan: Plan) -> Assembly:
    """The finest division whose blocks all reproduce the recording."""
    updates = list(plan.updates)
    while True:
        for may_recompute in (True, False):
            assembly = Assembly(plan, updates, may_recompute)
            indices = filter(assembly.is_repeatable, range(len(updates)))
            failed = next((i for i in indices if not assembly.reproduces(i, plan.recording)), None)
            if failed is None:
                return assembly
        if len(updates) == 1 or failed is None:
            raise NotFollowed("its loop keeps some of its state where that cannot be set")
        at = max(failed, 1)
        updates[at - 1 : at + 1] = [updates[at - 1].joined(updates[at])]
