"""A discrete step: each outcome's probability is the mass of the scores that lead to it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from samplercheck.draws import Array
from samplercheck.exactness.identities import bijectivity
from samplercheck.exactness.identities.classify import Form, paired_with
from samplercheck.exactness.identities.derivatives import EDGE, Stage, boundary, mass
from samplercheck.exactness.identities.residuals import (
    Counterexample,
    IdentityResult,
    Profile,
    weigh,
    worst,
)
from samplercheck.exactness.reasons import (
    Branches,
    ManyToOne,
    NotCheckable,
    RangeTooShort,
)
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values
from samplercheck.exactness.replay.target import Index
from samplercheck.suite.sampler import State, same

KIND = "a draw from the full conditional"
CERTAIN = "its outcome is all but certain"
REACH = 5.0  # outcomes beyond this score are too rare for their probabilities to be measured
APART = 3
MOST_OUTCOMES = 64  # of a uniform proposal
STATE_SHARE = 0.15  # of the block's budget, after which no further site is begun at one state
Row = dict[tuple[float, ...], float]  # by point, the chance of going there


def examine(kernel: Kernel, form: Form, rng: Generator) -> IdentityResult:
    base, slots = form.base, form.whole.slots
    # At the far ends nearly every element takes its rarer value, so that none goes unseen.
    scores = (-4.5, 4.5, -1, 1, -2.5, 2.5) if len(slots) == 1 else (-4.5, 4.5)
    tapes = [base.z, *(np.full(len(slots), float(score)) for score in scores)]
    if len(slots) == 2 and len(form.whole.own) == 1:
        return _balance(kernel, base)
    stages = pair_up(kernel, base)
    if rereads(kernel, stages, base):
        return _balance(kernel, base) if len(slots) == 1 else _in_turn(kernel, base, stages, rng)
    runs = list({run.x.tobytes(): run for run in map(kernel.run, tapes)}.values())
    if len(runs) == 1:
        raise NotCheckable(CERTAIN)
    logs = np.array([log_chance(kernel, stages, run) for run in runs])
    gaps = logs - [kernel.log_p(run.x) for run in runs]
    residuals, is_wrong = _weigh(gaps - gaps[0], kernel.log_p(base.x), logs.min(), len(slots))
    found = IdentityResult(KIND, float(np.abs(residuals).max()))
    last = [stage for stage in stages if len(stage.own)][-1]  # nothing is drawn given it
    if not is_wrong:
        _require_whole_support(kernel, base, last)
        return found
    for stage in stages:
        _require_runs_of_outcomes(kernel, base, stage)
    other = runs[int(np.abs(residuals).argmax())]

    def reads(index: Index, donor: State) -> bool:
        swapped = kernel.at(kernel.target.toward(kernel.state, donor, index))
        own = Stage.joined(stages).own
        if any(np.any(swapped.run(run.z).x[own] != run.x[own]) for run in runs):
            return True
        return bool(abs(log_chance(swapped, stages, swapped.run(base.z)) - logs[0]) > 1e-7)

    def error_at(there: Kernel) -> float:
        pair = [there.run(run.z) for run in (other, base)]
        first, second = (log_chance(there, stages, run) - there.log_p(run.x) for run in pair)
        return first - second

    witness = Counterexample(
        kernel,
        Stage.joined(stages).own,
        (base.x, other.x),
        base.calls[0],
        error_at,
        reads,
        lambda: _profile(kernel, base, last, other),
    )
    return replace(found, counterexample=witness)


def _weigh(residuals: Array, level: float, least_log: float, count: int) -> tuple[Array, bool]:
    """Shaking a tape changes no outcome, so the rounding error is reckoned and not measured:
    that of a threshold near 1, and that of a sum of log probabilities."""
    noise = count * 1e-10 + 1e-15 * np.exp(min(-least_log, REACH**2 / 2 + 3)) + 1e-14 * abs(level)
    return weigh(lambda shake: residuals + (noise if shake else 0), level)


def rereads(kernel: Kernel, stages: list[Stage], base: Run) -> bool:
    """Whether what it draws, or how likely that is, depends on what it drew last."""
    runs = [base, *(kernel.run(np.full(len(base.z), end)) for end in (-REACH, REACH))]
    others = [kernel.at(run.state) for run in runs if np.any(run.x != kernel.old)][-2:]
    if any(np.any(other.run(run.z).x != run.x) for other in others for run in runs):
        return True
    chance = log_chance(kernel, stages, base)
    return any(abs(log_chance(k, stages, k.run(base.z)) - chance) > 1e-9 for k in others)


def pair_up(kernel: Kernel, base: Run) -> list[Stage]:
    """One stage if each score draws its own coordinate alone, and else one for each, in turn."""
    slots = np.arange(len(base.z))

    def reach(chosen: Index) -> Array:
        low, high = (kernel.run(with_values(base.z, chosen, end)).x for end in (-30, 30))
        return np.asarray(low != high)

    own = np.flatnonzero(reach(slots))
    if not len(own):
        raise NotCheckable(CERTAIN)
    if (paired := paired_with(slots, lambda chosen: reach(chosen)[own])) is not None:
        offsets = set(own - paired)
        if len(offsets) == 1 and 0 <= min(offsets) <= len(base.x) - len(slots):
            paired, own = slots, slots + min(offsets)  # with those that are certain just here
        if _are_independent(kernel, stage := Stage(paired, own, is_paired=True), base):
            return [stage]
    stages, taken = [], np.zeros(len(base.x), bool)
    for slot in slots[::-1]:
        reached = reach(slot)
        fresh = np.flatnonzero(reached & ~taken)
        if len(fresh) != reached.any():
            raise NotCheckable("its variates and its outcomes do not pair off")
        taken[fresh] = True
        stages.append(Stage(np.array([slot]), fresh))
    return stages[::-1]


def _are_independent(kernel: Kernel, stage: Stage, base: Run) -> bool:
    """A weak dependence changes no outcome, but moves the edges of one as the others change."""
    half = np.sin(np.arange(len(stage.slots)) ** 2 * 4.0) >= 0
    for end in (-EDGE, EDGE) if len(half) > 1 else ():
        together = _edges(kernel, stage, base, end)
        for part in (half, ~half):
            apart = _edges(kernel, Stage(stage.slots[part], stage.own[part]), base, end)
            if not np.array_equal(apart, together[part]):
                return False
    return True


def log_chance(kernel: Kernel, stages: list[Stage], run: Run) -> float:
    """Of the outcome of this run."""
    if stages[0].is_paired:
        low, high = (_edges(kernel, stages[0], run, end) for end in (-EDGE, EDGE))
    else:
        low, high = (_edges_in_turn(kernel, stages, run, end) for end in (-EDGE, EDGE))
    return float(np.log(mass(low, high)).sum())


def _edges(kernel: Kernel, stage: Stage, run: Run, end: float) -> Array:
    """How far each score can go toward this end before its coordinate changes."""

    def holds(scores: Array) -> Array:
        return np.asarray(
            (kernel.run(with_values(run.z, stage.slots, scores)).x == run.x)[stage.own]
        )

    return boundary(holds, run.z[stage.slots], np.full(len(stage.slots), end))


def _edges_in_turn(kernel: Kernel, stages: list[Stage], run: Run, end: float) -> Array:
    """Along a chain, as in backward sampling, scores that lie apart seldom interfere. So they are
    bisected together, and then each edge is tried alone, and found again if it fails."""

    def holds(slot: int, score: Array | float) -> Array:
        return np.array(np.array_equal(kernel.run(with_values(run.z, slot, score)).x, run.x))

    edges = np.full(len(run.z), np.copysign(np.inf, end))
    bounded = [stage for stage in stages if not holds(stage.slots[0], end)]
    paired = [stage for stage in bounded if len(stage.own)]
    for group in filter(None, (paired[first::APART] for first in range(APART))):
        edges[Stage.joined(group).slots] = _edges(kernel, Stage.joined(group), run, end)
    for (slot,) in (stage.slots for stage in bounded):
        near = (np.clip(edges[slot], -EDGE, EDGE) + side * 1e-12 * end for side in (-1, 1))
        if [bool(holds(slot, score)) for score in near] != [True, False]:
            edges[slot] = boundary(partial(holds, slot), run.z[slot], np.array(end))
    return edges


def _require_runs_of_outcomes(kernel: Kernel, base: Run, stage: Stage) -> None:
    """An outcome that comes back further along its score would have more mass than was found."""
    scan = bijectivity.SCAN if len(base.z) == len(stage.slots) else bijectivity.SCAN[::4]
    values = np.array([kernel.run(with_values(base.z, stage.slots, s)).x[stage.own] for s in scan])
    changes = [np.sum(np.diff(v, axis=0) != 0, axis=0) for v in (values, np.sort(values, axis=0))]
    if np.any(changes[0] != changes[1]):
        raise ManyToOne


def _require_whole_support(kernel: Kernel, base: Run, stage: Stage) -> None:
    """An enumeration that stops one short has the right ratios as far as it goes."""
    slot, at = stage.slots[-1], stage.own[-1]
    values = {kernel.run(with_values(base.z, slot, score)).x[at] for score in bijectivity.SCAN}
    logs = [kernel.log_p(with_values(base.x, at, value)) for value in values]
    for value in (min(values) - 1, max(values) + 1):
        beyond = kernel.log_p(with_values(base.x, at, value))
        # An index of -1 wraps round, and gives the last outcome's density again.
        if beyond not in logs and beyond - max(logs) > np.log(bijectivity.LEAST_MISSED):
            raise RangeTooShort


def _cells(kernel: Kernel, z: Array, slot: int, other: int | None) -> Iterator[tuple[float, float]]:
    """Stretches of one score over which the outcome is the same, at either end of another."""
    for call in kernel.run(z).calls:
        if slot in call.slots and call.method == "integers":
            if (count := int(np.max(call.arguments["count"]))) > MOST_OUTCOMES:
                raise NotCheckable("its proposal has too many outcomes")
            yield from pairwise(ndtri(np.linspace(0, 1, count + 1)))
            return

    def outcome(score: float) -> bytes:
        tape = with_values(z, slot, score)
        tapes = [tape] if other is None else [with_values(tape, other, end) for end in (-30, 30)]
        return b"".join(kernel.run(tape).x.tobytes() for tape in tapes)

    edges, reached = [-np.inf], -REACH
    for score in np.linspace(-REACH, REACH, 21)[1:]:
        while (here := outcome(reached)) != outcome(score):
            holds = lambda s: np.array(outcome(float(s)) == here)  # noqa: E731
            edges.append(float(boundary(holds, np.array(reached), np.array(score))))
            reached = edges[-1] + 1e-10
        reached = score
    yield from pairwise([*edges, np.inf])


def _row(kernel: Kernel, z: Array, slots: list[int]) -> Row:
    """Where the step goes, and how often, over one score or two."""
    if not slots:
        return {tuple(kernel.run(z).x): 1.0}
    row: Row = {}
    for low, high in _cells(kernel, z, slots[0], next(iter(slots[1:]), None)):
        inside = (max(low, min(high - 1, -REACH)) + min(high, max(low + 1, REACH))) / 2
        for point, chance in _row(kernel, with_values(z, slots[0], inside), slots[1:]).items():
            row[point] = row.get(point, 0) + chance * float(mass(np.array(low), np.array(high)))
    return row


def _profile(kernel: Kernel, base: Run, stage: Stage, other: Run) -> Profile:
    """Of the element that errs most, among a few of those in which the runs differ."""
    profiles = []
    differing = np.flatnonzero((base.x != other.x)[stage.own])
    for at in bijectivity.some(differing, 4) if len(differing) else [0]:
        row = dict(sorted(_row(kernel, base.z, [stage.slots[at]]).items()))
        points, drawn = np.array(list(row)), np.log(list(row.values()))
        true = np.array([kernel.log_p(point) for point in points])
        profiles.append(Profile(int(stage.own[at]), points, drawn, true, is_discrete=True))
    return max(profiles, key=lambda profile: np.ptp(profile.drawn - profile.true))


def _in_turn(kernel: Kernel, base: Run, stages: list[Stage], rng: Generator) -> IdentityResult:
    """Single sites, each given the new values before it and the old ones after."""
    whole, found = (
        Stage.joined([stage for stage in stages if len(stage.own)]),
        list[IdentityResult](),
    )
    floor, covered = kernel.budget.left - STATE_SHARE * kernel.budget.total, []
    for slot in rng.permutation(whole.slots):
        if found and kernel.budget.left < floor:
            break
        covered.append(whole.own[whole.slots == slot])
        done, row = whole.own[whole.slots <= slot], _row(kernel, base.z, [slot])
        points = [with_values(kernel.old, done, np.array(point)[done]) for point in row]
        logs = np.log(list(row.values()))
        gaps = logs - [kernel.log_p(point) for point in points]
        residuals, is_wrong = _weigh(gaps - gaps[0], kernel.log_p(kernel.old), logs.min(), 1)
        if is_wrong:
            raise NotCheckable("it reads the values that it replaces")
        found += [IdentityResult("full conditionals, drawn in turn", np.abs(residuals).max())] * (
            len(row) > 1
        )
    if not found:
        raise NotCheckable(CERTAIN)
    return replace(worst(found), covered=np.concatenate(covered))


def _balance(kernel: Kernel, base: Run) -> IdentityResult:
    """As much probability must flow into the current point as it holds, reversibly or not."""
    slots, level = list(range(len(base.z))), kernel.log_p(kernel.old)
    if any(kernel.state.keys() - kernel.target.keys) and not _is_memoryless(kernel, base):
        raise NotCheckable("it changes private state as it moves")

    def inflow(kernel: Kernel) -> Array:
        shares = []
        for point in map(np.array, _row(kernel, base.z, slots)):
            there = kernel.at(
                kernel.target.placed(kernel.state, kernel.target.values(point, kernel.state))
            )
            back = _row(there, base.z, slots).get(tuple(kernel.old), 0.0)
            shares.append((back, kernel.log_p(point) - kernel.log_p(kernel.old)))
        return np.array(shares).T

    def error_at(kernel: Kernel) -> float:
        back, logs = inflow(kernel)
        return float(np.log(back @ np.exp(logs)))

    back, logs = inflow(kernel)
    residual = np.log(back @ np.exp(logs))
    # Outcomes rarer than REACH were not enumerated, which allows this much.
    is_wrong = weigh(lambda shake: np.array([residual + (1e-7 if shake else 0)]), level)[1]
    found = IdentityResult("a discrete move that keeps the conditional", abs(float(residual)))
    if not is_wrong:
        return found
    if not back.all() or logs.max() > 8:
        raise Branches
    other = np.array(next(p for p in _row(kernel, base.z, slots) if p != tuple(kernel.old)))
    own = np.flatnonzero(other != kernel.old)

    def reads(index: Index, donor: State) -> bool:
        changed = inflow(kernel.at(kernel.target.toward(kernel.state, donor, index)))[0]
        return changed.shape != back.shape or not np.allclose(changed, back, rtol=1e-7, atol=0)

    return replace(
        found,
        counterexample=Counterexample(
            kernel, own, (kernel.old, other), base.calls[0], error_at, reads, is_move=True
        ),
    )


def _is_memoryless(kernel: Kernel, base: Run) -> bool:
    extras = kernel.state.keys() - kernel.target.keys
    ends = [kernel.run(np.full(len(base.z), end)).state for end in (-REACH, REACH)]
    return all(same(end[key], kernel.state[key]) for end in (*ends, base.state) for key in extras)
