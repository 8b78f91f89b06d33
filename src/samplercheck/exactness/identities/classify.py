"""What kind of function of its tape a block is: which scores draw what, and which only decide."""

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
    VaryingVariates,
)
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values
from samplercheck.exactness.replay.replay_generator import typical
from samplercheck.exactness.replay.target import Index

FEW_TAPES, MANY_TAPES, MOST_TAPES = 6, 40, 300  # for a block that always, sometimes, seldom moves
NUDGE = 1e-4  # of a score: enough to show through rounding, and too little to change a decision
MOST_APART = 24  # scores that are told apart one by one; more go by the line that drew them
MOST_DENSE = 500  # scores for which a whole Jacobian is worth its cost
LARGEST = 1e100  # a chain that has gone beyond this is running away
COINS = ("random", "uniform", "standard_exponential", "exponential", "binomial", "choice")
FORCING = 30.0  # a score this far out accepts whatever can be accepted


@dataclass(frozen=True)
class Form:
    base: Run  # in which every coordinate moves
    stages: list[Stage]  # in order: a stage's scores leave earlier stages' coordinates alone
    deciders: Index  # the scores that choose between staying and moving; `base` forces them
    is_discrete: bool = False
    has_spare: bool = False  # randomness that the point does not account for
    has_idle_coin: bool = False  # a uniform without effect here, which may refuse a move elsewhere

    @property
    def whole(self) -> Stage:
        return Stage.joined(self.stages)


def classify(kernel: Kernel, rng: Generator) -> Form:
    """The kernel's layout must be open, and is closed here."""
    runs = _natural_runs(kernel, rng)
    moved = np.array([differs(kernel.old, run.x) for run in runs])
    own = np.flatnonzero(moved.any(axis=0))
    if not len(own):
        raise NotCheckable("it never moved")
    if max(np.abs(run.x[own]).max() for run in runs) > LARGEST:
        raise NotCheckable("its values are too large to keep their digits")
    whole = np.all([(run.x[own] % 1 == 0) & (np.abs(run.x[own]) < 1e9) for run in runs], axis=0)
    if whole.all():
        stage = Stage(np.arange(len(runs[0].z)), own)
        return Form(runs[0], [stage], np.zeros(0, int), is_discrete=True)

    # A score shows only in a run whose proposal was accepted, so some that cover all are chosen.
    cover = [runs[at] for at in sorted(set(moved[:, own].argmax(axis=0)))]
    units = _units(kernel)
    is_smooth = [any(_touched(kernel, run, unit).any() for run in cover) for unit in units]
    smooth = np.array([s for u, k in zip(units, is_smooth, strict=True) if k for s in u], int)
    if whole.any() or not len(smooth):
        raise NotCheckable("it makes discrete choices among continuous values")
    if not all(
        np.isin(smooth, _used(run)).all() for run in runs if differs(kernel.old, run.x).any()
    ):
        raise VaryingVariates
    rest = [unit for unit, keep in zip(units, is_smooth, strict=True) if not keep]
    if rest and len(smooth) > len(own):
        raise VaryingVariates if len({len(run.calls) for run in runs}) > 1 else Branches
    forced = _forcing(kernel, runs, rest)
    deciders = np.flatnonzero(forced)
    tapes = [np.where(forced, forced, run.z) for run in (*cover, *runs)]
    base = _all_moving(kernel, tapes, smooth, own)
    own = np.flatnonzero(differs(kernel.old, base.x))
    is_spare = len(smooth) > len(own) or len(smooth) + len(deciders) < len(base.z)
    coins = [slot for call in base.calls if call.method in COINS for slot in call.slots]
    has_idle_coin = not np.isin(coins, [*smooth, *deciders]).all()
    return Form(base, _stages(kernel, base, smooth, own), deciders, False, is_spare, has_idle_coin)


def _natural_runs(kernel: Kernel, rng: Generator) -> list[Run]:
    runs: list[Run] = []
    moves = np.zeros(len(kernel.old))

    def is_enough() -> bool:
        if np.isin(moves, (0, len(runs))).all():
            return len(runs) >= (FEW_TAPES if moves.any() else MOST_TAPES)
        return len(runs) >= MANY_TAPES

    while not is_enough():
        width = 1 if len(runs) < MANY_TAPES else rng.choice([0.1, 1, 2])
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


def _used(run: Run) -> Index:
    return np.concatenate([np.zeros(0, int), *(np.array(call.slots) for call in run.calls)])


def _units(kernel: Kernel) -> list[Index]:
    sites = kernel.slots.sites
    groups: dict[object, list[int]] = {}
    for slot, site in enumerate(sites):
        groups.setdefault(site if len(sites) > MOST_APART else slot, []).append(slot)
    return [np.array(group) for group in groups.values()]


def _touched(kernel: Kernel, run: Run, slots: Index) -> Array:
    """The coordinates that follow these scores. Unequal nudges cannot cancel."""
    nudged = with_values(run.z, slots, run.z[slots] + NUDGE * (1.5 + np.sin(slots) / 2))
    return differs(run.x, kernel.run(nudged).x)


def _forcing(kernel: Kernel, runs: list[Run], units: list[Index]) -> Array:
    """For each score that decides, the value that forces a move; for any other, 0."""
    forced, idle = np.zeros(len(runs[0].z)), []
    for unit in units:
        for run in runs:
            z = np.where(forced, forced, run.z)
            low, high = (kernel.run(with_values(z, unit, end)).x for end in (-EDGE, EDGE))
            if lead := np.sum(differs(kernel.old, high)) - np.sum(differs(kernel.old, low)):
                forced[unit] = np.sign(lead) * FORCING
                break
        else:
            idle.append(unit)
    for unit in idle:
        for run in runs[:FEW_TAPES]:
            z = np.where(forced, forced, run.z)
            points = [
                kernel.run(with_values(z, unit, score)).x for score in (-EDGE, -1, 0, 1, EDGE)
            ]
            if any(differs(points[0], point).any() for point in points):
                raise Branches
    return forced


def _all_moving(kernel: Kernel, tapes: list[Array], smooth: Index, own: Index) -> Run:
    """Smaller proposals are more likely to be in bounds."""
    for shrink in (1, 0.1, 0.001):
        for z in tapes:
            run = kernel.run(with_values(z, smooth, shrink * z[smooth]))
            if differs(kernel.old, run.x)[own].all():
                return run
    raise Branches


def paired_with(slots: Index, follows: Callable[[Index], Array]) -> Index | None:
    """The score that each coordinate follows, if each follows just one, and one of its own.

    For each bit of a score's number, a coordinate follows either the scores with that bit clear or
    those with it set. So n scores are told apart in 2 log2(n) trials.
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
    if len(smooth) == len(own) == 1:
        return [Stage(smooth, own)]
    if len(smooth) == len(own):
        slots = paired_with(smooth, lambda chosen: _touched(kernel, base, chosen)[own])
        if slots is not None:
            return [Stage(slots, own, is_paired=True)]
    if len(smooth) > MOST_DENSE:
        raise NotCheckable(f"its {len(smooth):,} variates are too many, and too entangled")
    pattern = np.array([_touched(kernel, base, np.array([slot]))[own] for slot in smooth])
    if not pattern.any(axis=0).all():
        raise NotCheckable("it sets a variable that does not follow its variates")
    # The last stage is the one whose scores reach least. Peel it off, and so on backward.
    stages: list[Stage] = []
    left = pattern.any(axis=1)
    while left.any():
        reach = np.where(left, pattern.sum(axis=1), np.inf)
        columns = pattern[np.flatnonzero(reach == reach.min())[-1]].copy()
        rows = left & ~pattern[:, ~columns].any(axis=1)
        stages.insert(0, Stage(smooth[rows], own[columns]))
        pattern[:, columns], left = False, left & ~rows
    return stages
