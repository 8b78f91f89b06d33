"""A Metropolis-Hastings step has detailed balance: p(x) q(x' | x) a(x, x') is the same both ways.

A block that makes several moves is checked one move at a time, with the others' proposals solved
so that they stay where they are.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, product
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr

from samplercheck.draws import Array
from samplercheck.exactness.identities import bijectivity, gibbs
from samplercheck.exactness.identities.classify import BRANCHES, Form
from samplercheck.exactness.identities.conditional import line_through
from samplercheck.exactness.identities.derivatives import (
    EDGE,
    STEP,
    UNREACHED,
    Stage,
    boundary,
    differs,
    log_kernel,
    solve,
)
from samplercheck.exactness.identities.residuals import (
    BEYOND_NOISE,
    Counterexample,
    IdentityResult,
    Profile,
    weigh,
    worst,
)
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values
from samplercheck.exactness.replay.replay_generator import NotCheckable, typical
from samplercheck.exactness.replay.target import Index
from samplercheck.suite.sampler import State, same

KIND = "a move in detailed balance"
SELDOM = "it accepts too seldom"
WIDTHS = (1, 0.3, 0.02)  # of the scores tried in turn, since a proposal may be far too wide
MOVES = 2  # pairs of points at each state
MOST_PARTS = 12  # moves of one block that are checked
MOST_TRIES = 60
MOST_KEYS = 4  # caches and counters that a move changes, whose combinations are all tried
LEAST_LOG_CHANCE = -12.0  # a rarer acceptance is too hard to measure
MOST_SCORE = 6.0  # a reverse move that needs more is lost in the tail

Way = dict[str, int]  # by key, which of its choices the way back starts with


def examine(kernel: Kernel, form: Form, rng: Generator) -> IdentityResult:
    parts, covered = _parts(kernel, form, rng)
    found = [_Move(kernel, form, part).evidence(rng) for part in parts]
    rest = [stage for stage in form.stages if not np.isin(stage.own, covered).any()]
    if form.whole.is_paired and len(covered) < len(form.whole.own):
        rest = [_restricted(form, np.setdiff1d(form.whole.own, covered))]
    if rest:
        found.append(_conditionals(kernel, form, rest, rng))
    checked = sum(len(part.own) for part in parts)
    extent = f"{checked} of its {len(covered):,} elements" if checked < len(covered) else ""
    return replace(worst(found), extent=extent)


def is_reversible(kernel: Kernel, form: Form, rng: Generator) -> IdentityResult:
    """For a step that always moves, as over-relaxation does. It may be valid without passing."""
    with suppress(NotCheckable):
        found = _Move(kernel, form, form.whole).evidence(rng)
        if not found.witness:
            return replace(found, kind="a reversible move")
    raise NotCheckable(gibbs.REREADS)


def _conditionals(
    kernel: Kernel, form: Form, stages: list[Stage], rng: Generator
) -> IdentityResult:
    """The Gibbs steps in the same function, with its proposals held still."""
    whole, own = form.whole, Stage.joined(stages)
    held = np.setdiff1d(whole.own, own.own)
    base = solve(
        kernel, whole, form.base.z, with_values(form.base.x, held, kernel.old[held])[whole.own]
    )
    other = kernel.run(with_values(base.z, own.slots, typical(rng, len(own.slots))))
    if differs(base.x, other.x)[held].any():
        raise NotCheckable("its proposals depend on its other draws")
    return gibbs.examine(kernel, replace(form, base=base, stages=stages), rng)


def _restricted(form: Form, own: Index) -> Stage:
    if form.whole.is_paired:
        chosen = np.isin(form.whole.own, own)
        return Stage(form.whole.slots[chosen], form.whole.own[chosen], is_paired=True)
    stages = [stage for stage in form.stages if np.isin(stage.own, own).all()]
    if sum(len(stage.own) for stage in stages) != len(own):
        raise NotCheckable(BRANCHES)
    return Stage.joined(stages)


def _parts(kernel: Kernel, form: Form, rng: Generator) -> tuple[list[Stage], Index]:
    """The coordinates that are accepted together, and all that any decision covers."""
    whole, parts, covered = form.whole, {}, np.zeros(len(kernel.old), bool)
    waiting = list(bijectivity.some(form.deciders, MOST_PARTS))
    for tries in range(MOST_TRIES):
        scores = typical(rng, len(whole.slots)) * WIDTHS[tries % 3]
        run = kernel.run(with_values(form.base.z, whole.slots, scores))
        moved = differs(kernel.old, run.x)

        def stayed(slots: Index, run: Run = run, moved: Array = moved) -> Array:
            return moved & ~differs(kernel.old, kernel.run(_refusing(run.z, slots)).x)

        covered |= stayed(form.deciders)
        for slot in list(waiting) if moved[whole.own].all() else ():
            if len(own := np.flatnonzero(stayed(slot))):
                parts[tuple(own)], covered[own] = own, True
                waiting.remove(slot)
        is_sampled = len(form.deciders) > MOST_PARTS
        if not waiting and (not is_sampled or covered[whole.own].all()):
            break
    if waiting or sum(map(len, parts)) > len(set().union(*parts)):
        raise NotCheckable(BRANCHES)
    return [_restricted(form, own) for own in parts.values()], np.flatnonzero(covered)


def _refusing(z: Array, slots: Index) -> Array:
    return with_values(z, slots, -np.sign(z[slots]) * EDGE)


class _Move:
    """One proposal and its decision."""

    def __init__(self, kernel: Kernel, form: Form, stage: Stage) -> None:
        self.kernel, self.form, self.stage = kernel, form, stage
        self.start = form.base.z  # a tape near the move in hand, to search from

    def evidence(self, rng: Generator) -> IdentityResult:
        found, doubt = list[IdentityResult](), NotCheckable(SELDOM)
        for goal in islice(self._goals(rng), 4 * MOVES):
            try:
                found.append(self._at(goal, rng))
            except NotCheckable as error:
                if str(error) == bijectivity.FOLDED:
                    raise
                doubt = error
            failed = sum(one.witness is not None for one in found)
            if failed == MOVES or (len(found) == MOVES and not failed):
                break
        else:
            raise (
                NotCheckable("some of its moves balance, and some do not")
                if len(found) > 1
                else doubt
            )
        for score in (-4, 4):  # a proposal that is redrawn when out of bounds shows here
            self.kernel.run(with_values(self.form.base.z, self.stage.slots, score))
        return worst(found)

    def _goals(self, rng: Generator) -> Iterator[Array]:
        """Proposals that the density would often accept, in either direction. Those that go
        downhill come first, since a stale cache can spare a move that is sure to be accepted."""
        kernel, stage, uphill = self.kernel, self.stage, []
        for tries in range(MOST_TRIES):
            scores = typical(rng, len(stage.slots)) * WIDTHS[tries % 3]
            run = kernel.run(with_values(self.form.base.z, stage.slots, scores))
            goal = with_values(kernel.old, stage.own, run.x[stage.own])
            rise = kernel.log_p(goal) - kernel.log_p(kernel.old)
            if abs(rise) < -LEAST_LOG_CHANCE / 2 and differs(kernel.old, goal)[stage.own].all():
                if rise > 0:
                    uphill.append((run.z, goal))
                else:
                    self.start = run.z
                    yield goal
        for start, goal in uphill:
            self.start = start
            yield goal

    def _at(self, goal: Array, rng: Generator) -> IdentityResult:
        kernel = self.kernel

        def weighed(way: Way) -> tuple[float, bool]:
            (residual,), is_wrong = weigh(
                lambda shake: np.array([self._imbalance(kernel, goal, way, shake)]),
                kernel.log_p(goal),
            )
            return abs(residual), is_wrong

        size, is_wrong = weighed({})
        if not is_wrong:
            return IdentityResult(KIND, size)
        there = self._reach(kernel, self.start, goal)
        back = kernel.at(self._returning(kernel, there, {}))
        is_stale = self._balances_from(back, there, size)
        for way in () if is_stale else self._other_ways(goal, there, size):
            with suppress(NotCheckable):
                if not (other := weighed(way))[1]:
                    return IdentityResult(KIND, other[0])
        for start in (kernel, back):
            bijectivity.require_one_to_one(start, self.stage, there.z, rng, is_proposal=True)
        witness = Counterexample(
            kernel,
            self.stage.own,
            (kernel.old, goal),
            next(call for call in there.calls if self.stage.slots[0] in call.slots),
            lambda index, donor: self._reads(goal, index, donor),
            lambda: self._profile(goal),
            pending=np.setdiff1d(self.form.whole.own, self.stage.own),
            is_move=True,
        )
        return IdentityResult(KIND, size, witness)

    def _balances_from(self, back: Kernel, there: Run, size: float) -> bool:
        """If the way back does, with what the move has just written, then that is a cache, and it
        was out of date. Held still like a tuned step, a stale cache would often balance."""
        old, reverse = self.kernel.state, _Move(back, self.form, self.stage)
        keys = there.state.keys() - back.target.keys
        caches = [key for key in keys if not same(back.state[key], old.get(key))]
        with suppress(NotCheckable):
            reverse.start = self._turned(back, there.z)
            # A move that cannot be refused shows no cache, so the new values come second.
            for way in ({}, dict.fromkeys(caches, 1)) if caches else ():
                if abs(reverse._imbalance(back, self.kernel.old, way)) < size / BEYOND_NOISE:
                    return True
        return False

    def _imbalance(self, kernel: Kernel, goal: Array, way: Way, shake: float = 0.0) -> float:
        """How much more log flow goes to the goal than comes back."""
        goal, step = goal + shake * (goal - kernel.old), 1.6 * STEP if shake else STEP
        there = self._reach(kernel, self.start, goal)
        back = kernel.at(self._returning(kernel, there, way))
        home = self._reach(back, self._turned(back, there.z), kernel.old)
        out, inward = (
            k.log_p(k.old) + log_kernel(k, self.stage, run, step) + self._log_chance(k, run)
            for k, run in ((kernel, there), (back, home))
        )
        return out - inward

    def _reach(self, kernel: Kernel, start: Array, goal: Array) -> Run:
        run = solve(kernel, self.form.whole, start, goal[self.form.whole.own])
        if np.abs(run.z[self.stage.slots]).max() > MOST_SCORE:
            raise NotCheckable("the reverse of its move lies too far in its proposal's tail")
        return run

    def _turned(self, back: Kernel, z: Array) -> Array:
        """A tape that moves, to start the search for the way back from."""
        for factor in (-1, 1, 0.1):
            start = with_values(z, self.stage.slots, factor * z[self.stage.slots])
            if differs(back.old, back.run(start).x)[self.stage.own].all():
                return start
        raise NotCheckable(UNREACHED)

    def _log_chance(self, kernel: Kernel, run: Run) -> float:
        """Of acceptance, by every score that can refuse this move."""
        own = self.stage.own

        def moves(z: Array) -> bool:
            x = kernel.run(z).x[own]
            gaps = np.abs(x - run.x[own]).max(), np.abs(x - kernel.old[own]).max()
            if min(gaps) > 1e-6 * max(gaps):  # neither the proposal nor the old point
                raise NotCheckable(BRANCHES)
            return bool(gaps[0] < gaps[1])

        def refusers(slots: Index) -> list[int]:
            if not len(slots) or moves(_refusing(run.z, slots)):
                return []
            return [*slots] if len(slots) == 1 else [*refusers(slots[::2]), *refusers(slots[1::2])]

        def log_chance(slot: int) -> float:
            side = np.sign(run.z[slot])
            edge = boundary(
                lambda s: np.array(moves(with_values(run.z, slot, s))), side * EDGE, -side * EDGE
            )
            return float(log_ndtr(-side * edge))

        if (total := sum(map(log_chance, refusers(self.form.deciders)))) < LEAST_LOG_CHANCE:
            raise NotCheckable(SELDOM)
        return total

    def _choices(self, kernel: Kernel, there: Run) -> dict[str, list[Any]]:
        """The values that the way back may start with, for whatever else a move changes, likeliest
        first. A cache goes with the new point, a tuned step stays, and a lifted direction turns."""
        refused = kernel.run(_refusing(there.z, self.form.deciders)).state
        choices = {}
        for key in sorted(there.state.keys() - kernel.target.keys):
            new = there.state[key]
            old, kept = kernel.state.get(key, new), refused.get(key, new)
            choices[key] = [new, old, kept] if same(old, kept) else [old, new, kept]
        return choices

    def _returning(self, kernel: Kernel, there: Run, way: Way) -> State:
        choices = self._choices(kernel, there)
        return there.state | {key: values[way.get(key, 0)] for key, values in choices.items()}

    def _other_ways(self, goal: Array, there: Run, size: float) -> Iterator[Way]:
        """Every combination of those choices that makes a difference."""
        options: dict[str, list[int]] = {}
        for key, values in self._choices(self.kernel, there).items():
            for at in (at for at in (1, 2) if not any(same(values[at], v) for v in values[:at])):
                with suppress(NotCheckable):
                    if abs(self._imbalance(self.kernel, goal, {key: at})) != size:
                        options.setdefault(key, [0]).append(at)
        if len(options) > MOST_KEYS:
            raise NotCheckable("it changes too much private state")
        for picks in islice(product(*options.values()), 1, None):
            yield dict(zip(options, picks, strict=True))

    def _reads(self, goal: Array, index: Index, donor: State) -> bool:
        def odds(kernel: Kernel) -> float:
            end = with_values(kernel.old, self.stage.own, goal[self.stage.own])
            return self._imbalance(kernel, end, {}) + kernel.log_p(end) - kernel.log_p(kernel.old)

        swapped = self.kernel.target.toward(self.kernel.state, donor, index)
        return abs(odds(self.kernel.at(swapped)) - odds(self.kernel)) > 1e-6

    def _profile(self, goal: Array) -> Profile | None:
        """The density for which the move would be right, along the line of the witness."""
        kernel, own, rows = self.kernel, self.stage.own, []
        for point in line_through(kernel, kernel.old, goal - kernel.old, 25):
            with suppress(NotCheckable):
                rows.append((point, self._imbalance(kernel, point, {}), kernel.log_p(point)))
        if len(rows) < 5:
            return None
        points, tilts, true = map(np.array, zip(*rows, strict=True))
        return Profile(
            int(own[np.ptp(points[:, own], axis=0).argmax()]), points, true + tilts, true
        )
