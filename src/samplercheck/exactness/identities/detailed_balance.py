"""A Metropolis-Hastings move has detailed balance: p(x) q(x' | x) a(x, x') is the same both ways.

The proposal's density q comes from its Jacobian, and the chance a of accepting from bisecting on
the score that decides. The block's other proposals are solved for, so that they stay put.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, product
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr

from samplercheck.draws import Array
from samplercheck.exactness.identities import bijectivity, hamiltonian
from samplercheck.exactness.identities.classify import Form
from samplercheck.exactness.identities.conditional import line_through
from samplercheck.exactness.identities.derivatives import (
    EDGE,
    OTHER_STEP,
    STEP,
    Stage,
    boundary,
    differs,
    log_kernel,
    solve,
)
from samplercheck.exactness.identities.moves import MOST_TRIES, WIDTHS, Decision, refusing
from samplercheck.exactness.identities.residuals import (
    BEYOND_NOISE,
    Counterexample,
    IdentityResult,
    Kind,
    Profile,
    weigh,
    worst,
)
from samplercheck.exactness.reasons import (
    Branches,
    ManyToOne,
    NotCheckable,
    NoWayBack,
    OtherForm,
    OutOfBudget,
)
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values
from samplercheck.exactness.replay.tape import Call, typical
from samplercheck.exactness.replay.target import Index
from samplercheck.suite.sampler import State, same

SELDOM = "it accepts too seldom"
GOALS, MOST_GOALS = 2, 8  # proposals at each state that must give one answer, and that are tried
MOST_KEYS = 4  # caches and counters that a move changes, whose combinations are all tried
LEAST_LOG_CHANCE = -12.0  # a rarer acceptance is too hard to measure
MOST_SCORE = 6.0  # a reverse move that needs more is lost in the tail
FAR_SCORE = 4.0  # takes a proposal out of bounds, if any likely one goes there
SAME_POINT = 1e-6  # of a move's length: a run that ends nearer to one of its ends is at that end
UNREAD = 1e-6  # of log odds: a value that changes them by less is taken not to be read
PROFILE_POINTS, LEAST_PROFILE_POINTS = 25, 5

Choice = dict[str, int]  # by key of the state, which of its options the reverse move starts with
NEW = 1  # the option of the value that the move has just written


class Move:
    """One proposal and its decision; or several, which are then all taken together."""

    def __init__(self, kernel: Kernel, form: Form, decisions: Sequence[Decision]) -> None:
        self.kernel, self.form, self.decisions = kernel, form, decisions
        self.stage = Stage.joined([decision.stage for decision in decisions])
        self.start = form.base.z  # a tape near the move in hand, to search from
        self.choice: Choice = {}
        self._refused: State | None = None  # after a refusal, which an uphill move cannot show

    def examine(self, rng: Generator) -> IdentityResult:
        found, reason = list[IdentityResult](), NotCheckable(SELDOM)
        for goal in islice(self._goals(rng), MOST_GOALS):
            try:
                found.append(self._at(goal, rng))
            except (ManyToOne, OutOfBudget):
                raise
            except NotCheckable as error:
                reason = error
            failed = sum(one.counterexample is not None for one in found)
            if failed == GOALS or (len(found) == GOALS and not failed):
                self._try_far_proposals()
                return worst(found)
        raise NotCheckable("some of its moves balance, and some do not") if found[1:] else reason

    def balances_together(self, rng: Generator) -> IdentityResult | None:
        """The result if it is a pass. A failure of several moves at once proves nothing."""
        if any(len(decision.slots) != 1 for decision in self.decisions):
            return None
        for goal in islice(self._goals(rng), len(WIDTHS)):
            try:
                found = self._balancing_choice(goal, is_thorough=False)
                self._try_far_proposals()
            except (OtherForm, OutOfBudget):
                raise
            except NotCheckable:
                continue
            return found and IdentityResult(Kind.BALANCED, found[1], covered=self.stage.own)
        return None

    def balanced_goal(self, rng: Generator) -> Array:
        """A proposal for which this move, by itself, balances."""
        for goal in islice(self._goals(rng), len(WIDTHS)):
            with suppress(NoWayBack):
                if not self.decisions[0].slots.size:  # a Gibbs draw, which has its own check
                    return goal
                if found := self._balancing_choice(goal, is_thorough=True):
                    self.choice = found[0]
                    return goal
        raise NotCheckable(SELDOM)

    def _balancing_choice(self, goal: Array, *, is_thorough: bool) -> tuple[Choice, float] | None:
        """The private values with which the reverse move balances, if any do, and the residual."""
        size, is_wrong = self._weighed(goal, {})
        if not is_wrong:
            return {}, size
        there = self._reach(self.kernel, self.start, goal)
        options = self._options(self.kernel, there)
        all_new = {key: NEW for key, values in options.items() if not same(values[0], values[NEW])}
        others = self._other_choices(goal, there, size) if is_thorough else ()
        for choice in chain([all_new] * bool(all_new), others):
            if not (found := self._weighed(goal, choice))[1]:
                return choice, found[0]
        return None

    def proposal_call(self) -> Call:
        return next(call for call in self.form.base.calls if self.stage.slots[0] in call.slots)

    def implied_log_ratio(self, kernel: Kernel, goal: Array) -> float:
        """The log ratio of densities for which this move balances, when the block's other moves go
        to their parts of the goal as well."""
        own = self.stage.own
        alone = self._reach(kernel, self.start, with_values(kernel.old, own, goal[own]))
        back = kernel.at(self._returning(kernel, alone, self.choice))
        there = self._reach(kernel, self.start, goal)
        home_goal = with_values(goal, own, kernel.old[own])
        home = self._reach(back, self._turned(back, there.z), home_goal)
        return self.log_flow(kernel, there) - self.log_flow(back, home)

    def _try_far_proposals(self) -> None:
        """A proposal that is redrawn when out of bounds raises VaryingVariates here."""
        for score in (-FAR_SCORE, FAR_SCORE):
            self.kernel.run(with_values(self.form.base.z, self.stage.slots, score))

    def _goals(self, rng: Generator) -> Iterator[Array]:
        """Proposals that the density would often accept in either direction, downhill and uphill
        by turns. A fault in a cache can spare all the moves that go one way."""
        kernel, stage = self.kernel, self.stage
        level, most_change = kernel.log_p(kernel.old), -LEAST_LOG_CHANCE / 2 * len(self.decisions)
        is_uphill_next, waiting = False, list[tuple[Array, Array]]()
        for tries in range(MOST_TRIES):
            scores = typical(rng, len(stage.slots)) * WIDTHS[tries % len(WIDTHS)]
            run = kernel.run(with_values(self.form.base.z, stage.slots, scores))
            goal = with_values(kernel.old, stage.own, run.x[stage.own])
            rise = kernel.log_p(goal) - level
            if abs(rise) < most_change and differs(kernel.old, goal)[stage.own].all():
                if (rise > 0) == is_uphill_next or len(self.decisions) > 1:
                    self.start, is_uphill_next = run.z, not is_uphill_next
                    yield goal
                else:
                    waiting.append((run.z, goal))
        for start, goal in waiting:
            self.start = start
            yield goal

    def _weighed(self, goal: Array, choice: Choice) -> tuple[float, bool]:
        (residual,), is_wrong = weigh(
            lambda shake: np.array([self._imbalance(self.kernel, goal, choice, shake)]),
            self.kernel.log_p(goal),
        )
        return abs(residual), is_wrong

    def _at(self, goal: Array, rng: Generator) -> IdentityResult:
        kernel, own, start = self.kernel, self.stage.own, self.start
        size, is_wrong = self._weighed(goal, {})
        if not is_wrong:
            return IdentityResult(Kind.BALANCED, size, covered=own)
        there = self._reach(kernel, start, goal)
        back = kernel.at(self._returning(kernel, there, {}))
        is_stale = self._balances_from(back, there, size)
        for choice in () if is_stale else self._other_choices(goal, there, size):
            with suppress(NotCheckable):
                if not (other := self._weighed(goal, choice))[1]:
                    return IdentityResult(Kind.BALANCED, other[0], covered=own)
        home = self._reach(back, self._turned(back, there.z), kernel.old)
        if not hamiltonian.retraces(kernel, back, self.stage, there, home):
            for end in (kernel, back):
                bijectivity.require_one_to_one(end, self.stage, there.z, rng, is_proposal=True)

        def error_at(other: Kernel) -> float:
            self.start = start
            return self._imbalance(other, with_values(other.old, own, goal[own]), {})

        example = Counterexample(
            kernel,
            own,
            (kernel.old, goal),
            self.proposal_call(),
            error_at,
            lambda index, donor: self._reads(goal, index, donor),
            lambda: self._profile(goal),
            pending=np.setdiff1d(self.form.whole.own, own),
            is_move=True,
            may_be_hamiltonian=hamiltonian.may_be_hamiltonian(kernel, back, self.stage, there),
        )
        return IdentityResult(Kind.BALANCED, size, example, own)

    def _balances_from(self, back: Kernel, there: Run, size: float) -> bool:
        """Whether the reverse move balances, with the private values that this move has written.

        If so, those are a cache, which was out of date. It must not then be held still like a tuned
        step size, since a stale cache would often balance that way.
        """
        old, reverse = self.kernel.state, Move(back, self.form, self.decisions)
        keys = there.state.keys() - back.target.keys
        caches = [key for key in keys if not same(back.state[key], old.get(key))]
        with suppress(NotCheckable):
            reverse.start = self._turned(back, there.z)
            # A move that cannot be refused shows no cache, so the new values come second.
            for choice in ({}, dict.fromkeys(caches, NEW)) if caches else ():
                if abs(reverse._imbalance(back, self.kernel.old, choice)) < size / BEYOND_NOISE:
                    return True
        return False

    def _imbalance(self, kernel: Kernel, goal: Array, choice: Choice, shake: float = 0.0) -> float:
        """The log of the flow of probability to the goal, less that of the flow back."""
        goal, step = goal + shake * (goal - kernel.old), OTHER_STEP if shake else STEP
        there = self._reach(kernel, self.start, goal)
        back = kernel.at(self._returning(kernel, there, choice))
        home = self._reach(back, self._turned(back, there.z), kernel.old)
        flows = self.log_flow(kernel, there, step) - self.log_flow(back, home, step)
        return flows + kernel.log_p(kernel.old) - back.log_p(back.old)

    def log_flow(self, kernel: Kernel, run: Run, step: float = STEP) -> float:
        """log q + log a, of the move that this run makes."""
        return log_kernel(kernel, self.stage, run, step) + self.log_chance(kernel, run)

    def _reach(self, kernel: Kernel, start: Array, goal: Array) -> Run:
        run = solve(kernel, self.form.whole, start, goal[self.form.whole.own])
        if np.abs(run.z[self.stage.slots]).max() > MOST_SCORE:
            raise NotCheckable("the reverse of its move lies too far in its proposal's tail")
        return run

    def _turned(self, back: Kernel, z: Array) -> Array:
        """A tape that moves, from which to search for the reverse move."""
        for factor in (-1, 1, 0.1):
            start = with_values(z, self.stage.slots, factor * z[self.stage.slots])
            if differs(back.old, back.run(start).x)[self.stage.own].all():
                return start
        raise NoWayBack

    def log_chance(self, kernel: Kernel, run: Run) -> float:
        """The log probability that every one of the proposals in this run is accepted."""
        sizes = [len(decision.stage.own) for decision in self.decisions]
        own, firsts = self.stage.own, np.cumsum([0, *sizes[:-1]])

        def are_taken(z: Array) -> Array:
            x = kernel.run(z).x[own]
            to_new, to_old = (
                np.maximum.reduceat(np.abs(x - end[own]), firsts) for end in (run.x, kernel.old)
            )
            if np.any(np.minimum(to_new, to_old) > SAME_POINT * np.maximum(to_new, to_old)):
                raise Branches  # it went neither to the proposal nor back
            return np.asarray(to_new < to_old)

        def log_chances(slots: Index) -> Array:
            """`slots` holds one deciding score for each decision."""
            side = np.sign(run.z[slots])
            edges = boundary(
                lambda s: are_taken(with_values(run.z, slots, s)), side * EDGE, -side * EDGE
            )
            return np.asarray(log_ndtr(-side * edges))

        coins = zip(*(decision.slots for decision in self.decisions), strict=True)
        logs = sum((log_chances(np.array(slots)) for slots in coins), np.zeros(len(sizes)))
        if logs.min() < LEAST_LOG_CHANCE:
            raise NotCheckable(SELDOM)
        return float(logs.sum())

    def _options(self, kernel: Kernel, there: Run) -> dict[str, list[Any]]:
        """For each private key, the values that the reverse move may start with: the likeliest,
        and then the new one, the old one, and the one after a refusal.

        A cache goes with the new point, a tuned step size stays, and a lifted direction turns.
        """
        if not (keys := sorted(there.state.keys() - kernel.target.keys)):
            return {}
        run, options = kernel.run(refusing(there.z, self.form.deciders)), {}
        if kernel is self.kernel and not differs(kernel.old, run.x)[self.stage.own].any():
            self._refused = run.state
        refused = self._refused if kernel is self.kernel and self._refused else run.state
        for key in keys:
            new = there.state[key]
            old, kept = kernel.state.get(key, new), refused.get(key, new)
            options[key] = [new if same(old, kept) else old, new, old, kept]
        return options

    def _returning(self, kernel: Kernel, there: Run, choice: Choice) -> State:
        options = self._options(kernel, there)
        return there.state | {key: values[choice.get(key, 0)] for key, values in options.items()}

    def _other_choices(self, goal: Array, there: Run, size: float) -> Iterator[Choice]:
        """Every combination of those options that makes a difference."""
        useful: dict[str, list[int]] = {}
        for key, values in self._options(self.kernel, there).items():
            for at in (at for at in (1, 2, 3) if not any(same(values[at], v) for v in values[:at])):
                with suppress(NotCheckable):
                    if abs(self._imbalance(self.kernel, goal, {key: at})) != size:
                        useful.setdefault(key, [0]).append(at)
        if len(useful) > MOST_KEYS:
            raise NotCheckable("it changes too much private state")
        for picks in islice(product(*useful.values()), 1, None):
            yield dict(zip(useful, picks, strict=True))

    def _reads(self, goal: Array, index: Index, donor: State) -> bool:
        def log_odds(kernel: Kernel) -> float:
            end = with_values(kernel.old, self.stage.own, goal[self.stage.own])
            return self._imbalance(kernel, end, {}) + kernel.log_p(end) - kernel.log_p(kernel.old)

        swapped = self.kernel.target.toward(self.kernel.state, donor, index)
        return abs(log_odds(self.kernel.at(swapped)) - log_odds(self.kernel)) > UNREAD

    def _profile(self, goal: Array) -> Profile | None:
        """The density for which the move would be right, along the line through the goal."""
        kernel, own, rows = self.kernel, self.stage.own, []
        for point in line_through(kernel, kernel.old, goal - kernel.old, PROFILE_POINTS):
            with suppress(NotCheckable):
                rows.append((point, self._imbalance(kernel, point, {}), kernel.log_p(point)))
        if len(rows) < LEAST_PROFILE_POINTS:
            return None
        points, errors, true = map(np.array, zip(*rows, strict=True))
        at = int(own[np.ptp(points[:, own], axis=0).argmax()])
        return Profile(at, points, true + errors, true)
