"""Classifying a block by how its result depends on its tape.

A score is *smooth* if a small change in it changes the result, as for a Gibbs draw or a proposal.
It is a *decider* if it only chooses between staying and moving. A block that draws nothing but
whole numbers is *discrete*.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.exactness.identities.derivatives import EDGE, Stage, differs
from samplercheck.exactness.reasons import (
    Branches,
    NotCheckable,
    NotRepeatable,
    OtherForm,
    VaryingVariates,
)
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values
from samplercheck.exactness.replay.tape import typical
from samplercheck.exactness.replay.target import Index

# Random tapes that are tried: few if every run moves the same coordinates, many if the runs differ
# in that, and the most if nothing has moved yet.
FEW_TAPES, MANY_TAPES, MOST_TAPES = 6, 40, 300
# After MANY_TAPES, tapes are scaled by one of these, in case the proposals are too wide or too
# narrow.
TAPE_SCALES = (0.1, 1, 2)
SHRINKAGES = (1, 0.1, 0.001)  # of a proposal's scores, tried in turn to bring it within bounds
# A change of a score that is large enough to show through rounding error, and small enough that it
# seldom changes an accept-or-reject decision.
NUDGE = 1e-4
MOST_TESTED_SINGLY = 24  # scores; on a longer tape, those from one call site are tested together
MOST_DENSE = 500  # scores for which a full Jacobian is computed, at several runs for each
LARGEST = 1e100  # a chain with values beyond this is diverging
LARGEST_DISCRETE = 1e9  # a larger float may be a whole number merely through rounding
# The generator's methods that are commonly used to accept or reject a proposal.
COINS = ("random", "uniform", "standard_exponential", "exponential", "binomial", "choice")
FORCING = 30.0  # a score so far out that a choice goes that way, unless it is all but impossible


@dataclass(frozen=True)
class Form:
    """How a block's result depends on its tape, at one state."""

    base: Run  # a reference run; in a continuous block's, every coordinate that it draws moves
    stages: list[Stage]  # in order: a stage's scores do not affect earlier stages' coordinates
    deciders: Index  # slots of the scores that accept or reject; in `base` they are set to accept
    is_discrete: bool = False  # every value that the block draws is a whole number
    has_spare: bool = False  # it uses more scores than one for each coordinate and each decision
    has_idle_coin: bool = False  # one of COINS had no effect here, and may reject at another state

    @property
    def whole(self) -> Stage:
        """All the stages as one."""
        return Stage.joined(self.stages)


def classify(kernel: Kernel, rng: Generator) -> Form:
    """Run the block on random tapes, and find which scores draw which coordinates.

    `kernel.slots` must still be open to new calls. It is closed here, which fixes the length of the
    tape. Raises NotCheckable if the block is of no form that the identities cover.
    """
    runs = _random_runs(kernel, rng)
    moved = np.array([differs(kernel.old, run.x) for run in runs])
    own = np.flatnonzero(moved.any(axis=0))
    if not len(own):
        raise NotCheckable("it never moved")
    if max(np.abs(run.x[own]).max() for run in runs) > LARGEST:
        raise NotCheckable("its values are too large to keep their digits")
    is_integer = np.all(
        [(run.x[own] % 1 == 0) & (np.abs(run.x[own]) < LARGEST_DISCRETE) for run in runs], axis=0
    )
    if is_integer.all():
        stage = Stage(np.arange(len(runs[0].z)), own)
        return Form(runs[0], [stage], np.zeros(0, int), is_discrete=True)

    # A proposal's scores have an effect only if it is accepted. So keep, for each coordinate, a run
    # in which that coordinate moved.
    moving_runs = [runs[at] for at in sorted(set(moved[:, own].argmax(axis=0)))]
    groups = _slot_groups(kernel)
    is_smooth = [
        any(_affected(kernel, run, group).any() for run in moving_runs) for group in groups
    ]
    smooth = np.array([s for u, k in zip(groups, is_smooth, strict=True) if k for s in u], int)
    if is_integer.any() or not len(smooth):
        raise NotCheckable("it makes discrete choices among continuous values")
    if any(c.method == "integers" and np.isin(c.slots, smooth).any() for c in moving_runs[0].calls):
        raise OtherForm("it takes a seed from rng, and draws from a generator of its own")
    if not all(
        np.isin(smooth, _used_slots(run)).all() for run in runs if differs(kernel.old, run.x).any()
    ):
        raise VaryingVariates
    rest = [group for group, keep in zip(groups, is_smooth, strict=True) if not keep]
    if rest and len(smooth) > len(own):
        raise VaryingVariates if len({len(run.calls) for run in runs}) > 1 else Branches
    forced = _accepting_scores(kernel, runs, rest)
    deciders = np.flatnonzero(forced)
    tapes = [np.where(forced, forced, run.z) for run in (*moving_runs, *runs)]
    base = _run_that_moves_all(kernel, tapes, smooth, own)
    own = np.flatnonzero(differs(kernel.old, base.x))
    is_spare = len(smooth) > len(own) or len(smooth) + len(deciders) < len(base.z)
    coins = [slot for call in base.calls if call.method in COINS for slot in call.slots]
    has_idle_coin = not np.isin(coins, [*smooth, *deciders]).all()
    return Form(base, _stages(kernel, base, smooth, own), deciders, False, is_spare, has_idle_coin)


def _random_runs(kernel: Kernel, rng: Generator) -> list[Run]:
    """Run the block on random tapes, close its slot map, and return the runs.

    Each run is then repeated on a tape of the full length, and must give the same point.
    """
    runs: list[Run] = []
    moves = np.zeros(len(kernel.old))

    def is_enough() -> bool:
        if np.isin(moves, (0, len(runs))).all():
            return len(runs) >= (FEW_TAPES if moves.any() else MOST_TAPES)
        return len(runs) >= MANY_TAPES

    while not is_enough():
        width = 1 if len(runs) < MANY_TAPES else rng.choice(TAPE_SCALES)
        runs.append(kernel.run(width * typical(rng, len(kernel.slots.sites))))
        moves += differs(kernel.old, runs[-1].x)
        if not runs[-1].calls and len(runs) == 1:
            is_fixed = np.array_equal(kernel.run(runs[0].z).x, runs[0].x)
            raise NotCheckable("it draws nothing from rng") if is_fixed else NotRepeatable
    kernel.slots.filler, size = None, len(kernel.slots.sites)
    again = [kernel.run(np.append(run.z, typical(rng, size - len(run.z)))) for run in runs]
    if not all(np.isfinite(run.x).all() for run in runs):
        raise NotCheckable("it gives values that are not finite")
    if not all(np.array_equal(a.x, b.x) for a, b in zip(runs, again, strict=True)):
        raise NotRepeatable
    return again


def _used_slots(run: Run) -> Index:
    return np.concatenate([np.zeros(0, int), *(np.array(call.slots) for call in run.calls)])


def _slot_groups(kernel: Kernel) -> list[Index]:
    """The groups of slots that are tested together: single slots, or those of one call site."""
    sites = kernel.slots.sites
    groups: dict[object, list[int]] = {}
    for slot, site in enumerate(sites):
        groups.setdefault(site if len(sites) > MOST_TESTED_SINGLY else slot, []).append(slot)
    return [np.array(group) for group in groups.values()]


def _affected(kernel: Kernel, run: Run, slots: Index) -> Array:
    """A mask of the coordinates that change when these scores are changed slightly.

    Each score is changed by a different amount, so that the effects do not cancel.
    """
    nudged = with_values(run.z, slots, run.z[slots] + NUDGE * (1.5 + np.sin(slots) / 2))
    return differs(run.x, kernel.run(nudged).x)


def _accepting_scores(kernel: Kernel, runs: list[Run], groups: list[Index]) -> Array:
    """A tape with the value that forces acceptance for each decider, and 0 elsewhere.

    `groups` hold the scores that are not smooth. Raises Branches if one of them changes the result
    in some other way than by accepting or rejecting.
    """
    forced, idle = np.zeros(len(runs[0].z)), []
    for group in groups:
        for run in runs:
            z = np.where(forced, forced, run.z)
            low, high = (kernel.run(with_values(z, group, end)).x for end in (-EDGE, EDGE))
            if extra_moves := np.sum(differs(kernel.old, high)) - np.sum(differs(kernel.old, low)):
                forced[group] = np.sign(extra_moves) * FORCING
                break
        else:
            idle.append(group)
    for group in idle:
        for run in runs[:FEW_TAPES]:
            z = np.where(forced, forced, run.z)
            points = [
                kernel.run(with_values(z, group, score)).x for score in (-EDGE, -1, 0, 1, EDGE)
            ]
            if any(differs(points[0], point).any() for point in points):
                raise Branches
    return forced


def _run_that_moves_all(kernel: Kernel, tapes: list[Array], smooth: Index, own: Index) -> Run:
    """A run in which every coordinate in `own` moves, with smaller proposals if need be."""
    for shrink in SHRINKAGES:
        for z in tapes:
            run = kernel.run(with_values(z, smooth, shrink * z[smooth]))
            if differs(kernel.old, run.x)[own].all():
                return run
    raise Branches


def paired_with(slots: Index, follows: Callable[[Index], Array]) -> Index | None:
    """For each coordinate, the slot of the one score on which it depends.

    `follows(chosen)` returns a mask, of shape (coordinate,), of those that depend on the chosen
    slots. The result has that shape too. It is None if a coordinate depends on several scores, or
    shares its score with another.

    The scores are numbered, and split in two by each binary digit of the number. The half on which
    a coordinate depends gives that digit of its score, so n scores need about 2 log2(n) trials.
    """
    numbers = np.zeros(len(follows(slots)), int)
    for bit in range((len(slots) - 1).bit_length()):
        is_set = (np.arange(len(slots)) >> bit & 1) == 1
        ones = follows(slots[is_set])
        if not np.all(ones ^ follows(slots[~is_set])):
            return None
        numbers += ones.astype(int) << bit
    is_distinct = len(np.unique(numbers)) == len(numbers) and numbers.max() < len(slots)
    return slots[numbers] if is_distinct else None


def _stages(kernel: Kernel, base: Run, smooth: Index, own: Index) -> list[Stage]:
    """Split the smooth scores into stages, in whose order the Jacobian is block triangular."""
    if len(smooth) == len(own) == 1:
        return [Stage(smooth, own)]
    if len(smooth) == len(own):
        slots = paired_with(smooth, lambda chosen: _affected(kernel, base, chosen)[own])
        if slots is not None:
            return [Stage(slots, own, is_paired=True)]
    if len(smooth) > MOST_DENSE:
        raise NotCheckable(f"its {len(smooth):,} variates are too many, and too entangled")
    pattern = np.array([_affected(kernel, base, np.array([slot]))[own] for slot in smooth])
    if not pattern.any(axis=0).all():
        raise NotCheckable("it sets a variable that does not follow its variates")
    # The last stage's scores affect the fewest coordinates. Remove that stage, and repeat.
    stages: list[Stage] = []
    left = pattern.any(axis=1)
    while left.any():
        reach = np.where(left, pattern.sum(axis=1), np.inf)
        columns = pattern[np.flatnonzero(reach == reach.min())[-1]].copy()
        rows = left & ~pattern[:, ~columns].any(axis=1)
        stages.insert(0, Stage(smooth[rows], own[columns]))
        pattern[:, columns], left = False, left & ~rows
    return stages
