"""Whether a failed identity proves a fault by itself, as it must if the error is too slight to see.

It does if rounding cannot explain the error, and no other block can make up for it.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from samplercheck.errors import InputError
from samplercheck.exactness.blame.collapsing import MOST_ELEMENTS, Records, moved_by, redrawer
from samplercheck.exactness.block_check import BlockCheck
from samplercheck.exactness.identities.residuals import Counterexample
from samplercheck.exactness.pilot.dataflow import BlockAccess
from samplercheck.exactness.reasons import NotCheckable
from samplercheck.exactness.replay.kernel import Budget, with_values
from samplercheck.exactness.replay.target import Index
from samplercheck.readers.model_data import Data
from samplercheck.suite.sampler import clone

SINGLE_PRECISION = float(np.finfo(np.float32).eps)  # twice the largest relative rounding error
ROUNDINGS = 6  # that are tried: rounding has few outcomes, so one try may give the same again
EXPLAINED = 0.25  # of the error: if rounding can move it by this much, it may be all of it
# Of what may be integrated out, from each of the two points. Even a skewed error that averages
# out, with one sign two times in three, keeps that sign throughout under once in 10,000 times.
REDRAWS = 12
LEAST_SIGNS = 18  # of those 24: at the others the error may be out of reach


def is_rounding(check: BlockCheck, example: Counterexample, raw: Data) -> bool:
    """Whether single-precision rounding of the block's inputs or results could cause the error.

    This also finds a formula that loses its digits in double precision: it errs by the same amount
    on every tape, but by another amount once its inputs change a little.
    """
    kernel, sampler = replace(example.kernel, budget=Budget()), check.pilot.sampler
    error, own = example.error_at(kernel), example.own
    rounded = [with_values(x, own, _jittered(x[own], 0)) for x in example.points]
    changes = [np.diff([kernel.log_p(x) for x in pair])[0] for pair in (example.points, rounded)]
    if EXPLAINED * abs(error) < abs(changes[1] - changes[0]) < np.inf:
        return True
    for turn in range(ROUNDINGS):
        data, state = ({k: _jittered(v, turn) for k, v in d.items()} for d in (raw, kernel.state))
        if kernel.log_p(kernel.target.point(state)) == -np.inf:  # a constraint no longer holds
            state = kernel.state
        try:
            data = sampler.prepared(data) if sampler.takes_data else kernel.data
            other = example.error_at(replace(kernel, data=data, state=state, budget=Budget()))
        except (InputError, NotCheckable):
            continue
        if abs(other - error) > EXPLAINED * abs(error):
            return True
    return False


def _jittered(value: Any, turn: int) -> Any:
    """All upward at turn 0, and then each by its own share. Equal values stay equal, and whole
    numbers whole."""
    if not isinstance(value, float | np.floating | np.ndarray):
        return value
    if (kind := np.asarray(value).dtype).kind != "f":
        return value
    share = np.nan_to_num(np.sin(turn * 1e9 * np.frexp(value)[0].astype(float))) if turn else 1.0
    factor = 1 + SINGLE_PRECISION * share * (np.floor(value) != value)
    return np.asarray(value * factor, kind)[()]


def possible_repair(
    check: BlockCheck,
    name: str,
    example: Counterexample,
    exact: Collection[str],
    records: Records,
    ignored: list[Index],
) -> str:
    """How another block might make up for the error, in words; empty if none can.

    `exact` are the blocks that keep the density, and `ignored` the parts of the point that
    this one does not read, although its full conditional does.
    """
    pilot, keys = check.pilot, check.target.keys
    later = pilot.after(name, wrap=not all(map(records, check.target.shapes)))
    passed_on = pilot.blocks[name].writes - keys
    for block in pilot.after(name, wrap=True):
        if block.name not in exact and block.writes & keys:
            is_shared = np.isin(moved_by(check, block), example.own).any()
            # A later block may accept its proposal, or sort, fold or rescale what it drew.
            follows_up = not block.is_random or bool(block.looked_up & passed_on)
            if is_shared or (block in later and follows_up):
                return f"{block.name} may complete it"
    redrawers = redrawers_of(check, name, exact, records)
    if not ignored and not np.any(np.array(example.points)[:, example.own] % 1):
        # It reads every element of a short vector. Only a continuous draw could then have
        # integrated out some combination of them.
        redrawers = [block for block in redrawers if _moves_a_long_vector(check, block)]
    # A redrawer that is itself wrong would give the error one sign, whatever this block does.
    is_unsure = any(
        block.name not in exact and np.isin(moved_by(check, block), part).any()
        for block in redrawers
        for part in ignored
    )
    until = later.index(redrawers[-1]) + 1 if redrawers else 0
    if redrawers and (is_unsure or not _persists(check, name, example, later[:until])):
        drawing = " or ".join(block.name for block in redrawers)
        return f"it may integrate out something that {drawing} then draws"
    return ""


def _moves_a_long_vector(check: BlockCheck, block: BlockAccess) -> bool:
    names = check.target.names(moved_by(check, block))
    return any(len(check.target.places[name]) > MOST_ELEMENTS for name in names)


def redrawers_of(
    check: BlockCheck, name: str, exact: Collection[str], records: Records
) -> list[BlockAccess]:
    """The later blocks that could supply what this one has integrated out. If a variable is not
    recorded, the first blocks of the next sweep may do that too."""
    pilot, unrecorded = check.pilot, {k for k in check.target.shapes if not records(k)}
    next_sweep = [b for b in pilot.after(name, wrap=True) if b not in pilot.after(name)]
    later = [*pilot.after(name), *(block for block in next_sweep if block.writes & unrecorded)]
    return [block for block in later if _may_redraw(check, name, block, exact, records)]


def _may_redraw(
    check: BlockCheck, name: str, block: BlockAccess, exact: Collection[str], records: Records
) -> bool:
    """Whether this later block could supply what the failing one has integrated out.

    An exact block cannot, if all that it moves follows its old value. Nor can any, if all that it
    moves is a single number that is read before then.
    """
    moved = moved_by(check, block)
    parts = [part for at in check.target.places.values() if len(part := np.intersect1d(at, moved))]
    if block.name in exact and check.target.keys_at(moved) <= check.pilot.reads(block):
        return any(len(part) > 1 for part in parts)  # it may read some elements, and redraw others
    return any(len(part) > 1 or redrawer(check, name, part, records) for part in parts)


def _persists(
    check: BlockCheck, name: str, example: Counterexample, later: list[BlockAccess]
) -> bool:
    """Whether the error keeps its sign, however those blocks redraw their variables.

    A collapsed step is the average of the full conditionals over what is integrated out. So its
    error, beside the full conditional, must take both signs as that is redrawn given either point.
    This holds whatever is integrated out: a variable, some elements, or any function of them.
    """
    kernel, target, pilot = example.kernel, example.kernel.target, check.pilot
    own, rng, signs = target.keys_at(example.own), check.stream("redraws", name), []
    for point in example.points * REDRAWS:
        state = clone(kernel.state)
        if not target.sources:
            state |= {k: v for k, v in target.values(point, state).items() if k in own}
        try:
            for block in later:
                state.update(pilot.sampler.call(block.name, state, pilot.data, rng))
            state = target.toward(state, kernel.state, example.own)
            signs.append(np.sign(example.error_at(replace(kernel, state=state, budget=Budget()))))
        except InputError:
            return False
        except NotCheckable:
            continue
        if signs[0] * signs[-1] < 0:
            return False
    return bool(abs(np.nansum(signs)) >= LEAST_SIGNS)
