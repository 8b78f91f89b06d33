"""Whether a failed identity proves a fault by itself, as it must if the error is too slight to see.

It does if rounding cannot explain the error, and no other block can make up for it.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from samplercheck.errors import InputError
from samplercheck.exactness.blame.collapsing import moved_by
from samplercheck.exactness.block_check import BlockCheck
from samplercheck.exactness.identities.residuals import Counterexample
from samplercheck.exactness.reasons import NotCheckable
from samplercheck.exactness.replay.kernel import Budget, with_values
from samplercheck.readers.model_data import Data
from samplercheck.suite.sampler import clone

SINGLE_PRECISION = float(np.finfo(np.float32).eps)  # twice the largest relative rounding error
ROUNDINGS = 6  # that are tried: rounding has few outcomes, so one try may give the same again
EXPLAINED = 0.25  # of the error: if rounding can move it by this much, it may be all of it
REDRAWS = 12  # of what later blocks draw
# If the error averaged out, its mean over those would be this many sd from 0 once in 40,000 times.
PERSISTENT = 2.0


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
    check: BlockCheck, name: str, example: Counterexample, exact: Collection[str], wraps: bool
) -> str:
    """How another block might make up for the error, in words; empty if none can.

    `exact` are the blocks that keep the density. With `wraps`, the next sweep's blocks count too.
    """
    pilot, keys = check.pilot, check.target.keys
    later, passed_on = pilot.after(name, wrap=wraps), pilot.blocks[name].writes - keys
    for block in pilot.after(name, wrap=True):
        if block.name not in exact and block.writes & keys:
            is_shared = np.isin(moved_by(check, block), example.own).any()
            # A later block may accept its proposal, or sort, fold or rescale what it drew.
            follows_up = not block.is_random or bool(block.looked_up & passed_on)
            if is_shared or (block in later and follows_up):
                return f"{block.name} may complete it"
    redrawers = [block.name for block in later if block.writes & keys]
    if redrawers and not _persists(check, name, example, [block.name for block in later]):
        return f"it may integrate out something that {' or '.join(redrawers)} then draws"
    return ""


def _persists(check: BlockCheck, name: str, example: Counterexample, later: list[str]) -> bool:
    """Whether the error keeps its sign, however the later blocks redraw their variables.

    A collapsed step is the average of the full conditionals over what is integrated out. So its
    error, beside the full conditional, must take both signs as that is redrawn. This holds whatever
    is integrated out: a variable, some of its elements, or any function of them.
    """
    kernel, errors, rng = example.kernel, [], check.stream("redraws", name)
    state = clone(kernel.state)
    for _ in range(REDRAWS):
        try:
            for block in later:
                state.update(check.pilot.sampler.call(block, state, check.pilot.data, rng))
            errors.append(example.error_at(replace(kernel, state=clone(state), budget=Budget())))
        except InputError:
            return False
        except NotCheckable:
            continue
    if len(errors) < REDRAWS // 2 or not np.isfinite(errors).all():
        return False
    margin = PERSISTENT * REDRAWS / len(errors) * np.std(errors, ddof=1)
    return bool(abs(np.mean(errors)) > margin and abs(np.sign(errors).sum()) == len(errors))
