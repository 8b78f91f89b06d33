"""Why a block that fails its identity may be right all the same. Each must be ruled out."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from samplercheck.errors import InputError, listed
from samplercheck.exactness.blame.marginals import integrated
from samplercheck.exactness.block_check import BlockCheck, StateResult
from samplercheck.exactness.identities.residuals import UNCLEAR, Counterexample
from samplercheck.exactness.replay.kernel import Budget, with_values
from samplercheck.exactness.replay.replay_generator import NotCheckable
from samplercheck.exactness.replay.target import Index
from samplercheck.suite.sampler import State, clone, same

# Of each datum: some tens of its last digits; and more for a residual so small as to be suspect.
JITTER, COARSE_JITTER, SMALL = 1e-14, 1e-10, 1e-5
# A shift that is added to the data swallows those. A share of their spread outlives it.
OF_SPREAD, SLIGHT, REROLLS = 1e-9, 0.1, 6
STEADY = 0.02  # a residual that such a change moves by a larger share is the sampler's own rounding
MOST_REDRAWERS = 3
MOST_ELEMENTS = 4  # of a vector whose elements may be integrated out one by one


def require_steady(check: BlockCheck, name: str, look: StateResult, raw: dict[str, Any]) -> None:
    """An ill-conditioned formula errs by the same amount on every tape, so that its rounding looks
    like a fault. It errs by another amount once the last digits of its inputs change."""
    residual = look.evidence.residual
    jitters = [(JITTER, 0.0), (-COARSE_JITTER if residual < SMALL else -JITTER, 0.0)]
    if residual < SLIGHT:  # rounding has few outcomes, so one try may well give the same again
        jitters += [(JITTER, min(OF_SPREAD, 1e-4 * residual))] * REROLLS
    for turn, jitter in enumerate(jitters):
        data, state = (
            {key: _jittered(value, *jitter, turn) for key, value in values.items()}
            for values in (raw, look.state)
        )
        moved = replace(check, data=check.sampler.prepared(data), budget=Budget())
        if abs(moved.look([name], state, look.attempt).evidence.residual / residual - 1) > STEADY:
            raise NotCheckable(UNCLEAR)


def _jittered(value: Any, of_size: float, of_spread: float, turn: int) -> Any:
    """Equal values stay equal, and whole numbers whole."""
    if not isinstance(value, float | np.ndarray) or np.asarray(value).dtype != float:
        return value
    finite = np.extract(np.isfinite(value), value)
    with np.errstate(all="ignore"):
        spread = finite.std() if finite.size else 0.0
        share = of_size + of_spread * np.fmin(1, spread / np.abs(value))
        noise = np.nan_to_num(np.sin((1 + turn) * 1e9 * np.frexp(value)[0]))
    return (value * (1 + share * noise * (np.floor(value) != value)))[()]


def require_no_repair(
    check: BlockCheck, name: str, witness: Counterexample, exact: set[str]
) -> None:
    """A later block may finish what this one began: accept its proposal, sort, fold or rescale."""
    habits, keys = check.pilot.habits, check.target.keys
    for later in check.pilot.after(name):
        habit = habits[later]
        if later in exact or not habit.writes & keys:
            continue
        is_shared = np.isin(moved_by(check, later), witness.own).any()
        if is_shared or not habit.is_random or habit.reads & (habits[name].writes - keys):
            raise NotCheckable(f"it fails alone, but {later} may complete it")


def moved_by(check: BlockCheck, name: str) -> Index:
    target, habit = check.target, check.pilot.habits[name]
    chosen = [np.zeros(0, int)]
    for variable, at in target.places.items():
        if set(target.sources.get(variable, [variable])) & habit.writes:
            mask = True if variable in target.sources else habit.moved.get(variable, True)
            is_whole = np.asarray(check.pilot.states[0].get(variable, 0.0)).dtype.kind != "f"
            chosen.append(at[np.broadcast_to(np.ravel(mask) | is_whole, at.shape)])
    return np.concatenate(chosen)


def ignored(check: BlockCheck, witness: Counterexample, residual: float) -> list[Index]:
    """The parts of the point that the conditional depends on, and the step does not."""
    target, kernel = check.target, witness.kernel
    movers = np.array(
        [np.isin(np.arange(len(kernel.old)), moved_by(check, n)) for n in check.pilot.habits]
    )
    movers = np.vstack([movers, np.isin(np.arange(len(kernel.old)), witness.pending)])

    def is_ignored(part: Index) -> bool:
        points = {target.point(s)[part].tobytes(): s for s in check.pilot.states}
        points.pop(kernel.old[part].tobytes(), None)
        for donor in list(points.values())[:2]:
            swapped = [with_values(x, part, target.point(donor)[part]) for x in witness.points]
            a, b, c, d = map(kernel.log_p, (*witness.points, *swapped))
            if not abs(a - b - c + d) < 1e-3 * min(residual, 1):
                try:
                    return not witness.reads(part, donor)
                except NotCheckable:  # the mixed state was impossible, and the block noticed
                    return False
        return False

    found = []
    for at in target.places.values():
        at = np.setdiff1d(at, witness.own)
        kinds = np.unique(movers[:, at], axis=1, return_inverse=True)[1].ravel() if len(at) else at
        for part in (at[kinds == kind] for kind in np.unique(kinds)):
            if is_ignored(part):
                found.append(part)
            elif 1 < len(part) <= MOST_ELEMENTS:
                found += filter(is_ignored, part[:, None])
    return found


def collapses(
    check: BlockCheck, name: str, parts: list[Index], records: Callable[[str], bool]
) -> Iterator[tuple[list[str], BlockCheck]]:
    """Each set of later blocks whose variables this one may have integrated out, with the density
    that it would then be right for. Raises Unknown if one of those cannot be had."""
    suspects = {found for part in parts if (found := _redrawer(check, name, part, records))}
    if not suspects:
        return
    order = list(check.pilot.habits)
    onward = [*check.pilot.after(name), *order[: order.index(name)]]
    # What the conditional does not depend on may be integrated out along with what it does.
    others = {
        n
        for n in onward
        if len(at := moved_by(check, n)) and _redrawer(check, name, at, records) == n
    }
    others = {
        n
        for n in others
        if not check.target.keys_at(moved_by(check, n)) & check.pilot.habits[name].reads
    }
    candidates = [n for n in onward if n in suspects | others]
    doubt = f"it may integrate out what {listed(sorted(suspects))} redraws, which cannot be checked"
    is_open = len(candidates) > MOST_REDRAWERS
    for count in range(1, min(len(candidates), MOST_REDRAWERS) + 1):
        for chosen in map(list, combinations(candidates, count)):
            if not suspects & set(chosen):
                continue
            keys = check.target.keys_at(np.concatenate([moved_by(check, n) for n in chosen]))
            between = [n for n in onward[: onward.index(chosen[-1])] if n not in chosen]
            try:
                if any(check.pilot.habits[n].reads & keys for n in between):
                    raise NotCheckable(doubt)
                yield chosen, check.against(integrated(check, chosen))
            except NotCheckable:
                is_open = True
    if is_open:
        raise NotCheckable(doubt)


def _redrawer(
    check: BlockCheck, name: str, part: Index, records: Callable[[str], bool]
) -> str | None:
    """The block that replaces this part before anything is seen to read or to record it."""
    order = list(check.pilot.habits)
    is_recorded = any(map(records, check.target.names(part)))
    for later in [*check.pilot.after(name), *([] if is_recorded else order[: order.index(name)])]:
        written = np.intersect1d(moved_by(check, later), part)
        if _is_seen_to_read(check, later, part, written):
            return None
        if len(written):
            return later
    return None


def _is_seen_to_read(check: BlockCheck, name: str, part: Index, written: Index) -> bool:
    """A block that writes the part is asked only whether the new value follows the old."""
    target, habit = check.target, check.pilot.habits[name]
    watched = written if len(written) else moved_by(check, name)

    def outcome(state: State, number: int) -> list[Any]:
        state = clone(state)
        state.update(check.sampler.call(name, state, check.data, check.stream("reads", number)))
        extras = [] if len(written) else sorted(habit.writes - target.keys)
        return [target.point(state)[watched], *map(state.get, extras)]

    for number, (state, donor) in enumerate(
        zip(habit.states * 2, check.pilot.states[::-1] * 2, strict=False)
    ):
        try:
            first, again = outcome(state, number), outcome(state, number)
            swapped = outcome(target.toward(state, donor, part), number)
        except InputError:
            continue
        # In a short vector, an element that stays as it was may be one that is redrawn.
        is_partial = 0 < len(written) <= MOST_ELEMENTS and np.any(first[0] == swapped[0])
        if all(map(same, first, again)) and not all(map(same, first, swapped)) and not is_partial:
            return True
    return False
