"""Collapsed blocks, which ignore a variable that a later block redraws before anything reads it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np

from samplercheck.errors import InputError
from samplercheck.exactness.blame.marginals import integrated
from samplercheck.exactness.block_check import BlockCheck
from samplercheck.exactness.identities.residuals import Counterexample
from samplercheck.exactness.pilot.dataflow import BlockAccess, Transition
from samplercheck.exactness.reasons import NotCheckable
from samplercheck.exactness.replay.kernel import with_values
from samplercheck.exactness.replay.target import Index
from samplercheck.suite.sampler import State, same

MOST_REDRAWERS = 3  # blocks whose variables are integrated out together
MOST_ELEMENTS = 4  # of a vector whose elements may be integrated out one by one
DONORS = 2  # other values of a variable that are tried
NEGLIGIBLE = 1e-3  # of the residual: a variable that changes the true odds by less is no cause
PROBES = 8  # calls of a block, to see whether it reads some coordinates

Records = Callable[[str], bool]  # whether a variable is among those that are compared


def moved_by(check: BlockCheck, block: BlockAccess) -> Index:
    """The coordinates of the density's point that this block can change."""
    target, chosen = check.target, [np.zeros(0, int)]
    for variable, at in target.places.items():
        if set(target.sources.get(variable, [variable])) & block.writes:
            mask = True if variable in target.sources else block.moved.get(variable, True)
            is_whole = np.asarray(check.pilot.states[0].get(variable, 0.0)).dtype.kind != "f"
            chosen.append(at[np.broadcast_to(np.ravel(mask) | is_whole, at.shape)])
    return np.concatenate(chosen)


def ignored(check: BlockCheck, example: Counterexample, residual: float) -> list[Index]:
    """The parts of the point that the full conditional depends on, and the block does not."""
    target, kernel = check.target, example.kernel
    groups = [*(moved_by(check, block) for block in check.pilot.blocks.values()), example.pending]
    movers = np.array([np.isin(np.arange(len(kernel.old)), group) for group in groups])

    def is_ignored(part: Index) -> bool:
        donors = {target.point(state)[part].tobytes(): state for state in check.pilot.states}
        donors.pop(kernel.old[part].tobytes(), None)
        for donor in list(donors.values())[:DONORS]:
            swapped = [with_values(x, part, target.point(donor)[part]) for x in example.points]
            a, b, c, d = map(kernel.log_p, (*example.points, *swapped))
            if not abs(a - b - c + d) < NEGLIGIBLE * min(residual, 1):
                try:
                    return not example.reads(part, donor)
                except NotCheckable:  # the mixed state was impossible, and the block noticed
                    return False
        return False

    found = []
    for at in target.places.values():
        at = np.setdiff1d(at, example.own)
        kinds = np.unique(movers[:, at], axis=1, return_inverse=True)[1].ravel() if len(at) else at
        for part in (at[kinds == kind] for kind in np.unique(kinds)):
            if is_ignored(part):
                found.append(part)
            elif 1 < len(part) <= MOST_ELEMENTS:
                found += filter(is_ignored, part[:, None])
    return found


def collapses(
    check: BlockCheck, name: str, parts: list[Index], records: Records
) -> Iterator[tuple[list[BlockAccess], BlockCheck]]:
    """Each set of later blocks whose variables this one may have integrated out, with a check
    against the density that it would then be right for, if that density can be worked out."""
    needed = {block for part in parts if (block := redrawer(check, name, part, records))}
    if not needed:
        return
    onward, target = check.pilot.after(name, wrap=True), check.target
    # What the conditional does not depend on may be integrated out along with what it does.
    optional = {
        block
        for block in onward
        if len(at := moved_by(check, block)) and redrawer(check, name, at, records) is block
        if not target.keys_at(at) & check.pilot.blocks[name].looked_up
    }
    candidates = [block for block in onward if block in needed | optional]
    for count in range(1, MOST_REDRAWERS + 1):
        for chosen in (list(c) for c in combinations(candidates, count) if needed & set(c)):
            keys = target.keys_at(np.concatenate([moved_by(check, block) for block in chosen]))
            between = [b for b in onward[: onward.index(chosen[-1])] if b not in chosen]
            if not any(block.looked_up & keys for block in between):
                with suppress(NotCheckable):
                    yield chosen, check.against(integrated(check, [b.name for b in chosen]))


def redrawer(check: BlockCheck, name: str, part: Index, records: Records) -> BlockAccess | None:
    """The block that replaces this part before anything is seen to read or to record it."""
    is_recorded = any(map(records, check.target.names(part)))
    for later in check.pilot.after(name, wrap=not is_recorded):
        written = np.intersect1d(moved_by(check, later), part)
        if _is_seen_to_read(check, later, part, written):
            return None
        if len(written):
            return later
    return None


def _is_seen_to_read(check: BlockCheck, block: BlockAccess, part: Index, written: Index) -> bool:
    """A block that writes the part is asked only whether the new value follows the old."""
    target = check.target
    watched = written if len(written) else moved_by(check, block)
    others = [] if len(written) else sorted(block.writes - target.keys)

    def outcome(transition: Transition, state: State) -> list[Any]:
        new = block.again(transition, state)
        return [target.point(new)[watched], *map(new.get, others)]

    calls = block.revealing()[:PROBES] if block.is_repeatable() else []
    for call, donor in zip(calls, check.pilot.states[::-1] * PROBES, strict=False):
        with suppress(InputError):
            first = outcome(call, call.before)
            swapped = outcome(call, target.toward(call.before, donor, part))
            # In a short vector, an element that stays as it was may be one that is redrawn.
            is_partial = 0 < len(written) <= MOST_ELEMENTS and np.any(first[0] == swapped[0])
            if not all(map(same, first, swapped)) and not is_partial:
                return True
    return False
