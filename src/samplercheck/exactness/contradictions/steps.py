"""A block that can be steered to a given point, and the single draws and moves that it makes."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from samplercheck.draws import Array
from samplercheck.exactness.identities import bijectivity, outcomes
from samplercheck.exactness.identities.classify import Form
from samplercheck.exactness.identities.derivatives import (
    EDGE,
    HALVINGS,
    STEP,
    Stage,
    in_scores,
    jacobian,
    solve,
)
from samplercheck.exactness.identities.detailed_balance import MOST_SCORE, Move
from samplercheck.exactness.identities.moves import Decision
from samplercheck.exactness.reasons import ManyToOne, NotCheckable, NoWayBack
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values
from samplercheck.exactness.replay.tape import MOST_TYPICAL, typical
from samplercheck.exactness.replay.target import Index
from samplercheck.suite.sampler import State

# The reference tape's scores are scaled by each of these in turn, to find a start for Newton's
# method at which a proposal is within bounds. A draw starts at its median.
START_FACTORS = (1, 0.1, -1, 0)
# Equally likely scores of a discrete proposal, in an order that soon covers their range.
GRID = ndtri((np.arange(256) * 157 % 256 + 0.5) / 256)
FARTHEST = 24.0  # score at which a draw is measured; any loss of digits there shows as noise
FAR_IN_THE_TAIL = "the chain's states lie too far in the tail of its draw"
MOST_DRAWS = 12  # of a discrete step, in search of another outcome than the current one
LEAST_LOG_CHANCE = -12.0  # for each element: a rarer outcome is too hard to measure


@dataclass(frozen=True, eq=False)
class SteeredBlock:
    """A block whose tape can be solved for. Its points hold its own variables and no others."""

    name: str
    kernel: Kernel  # at a typical state, with a flat density
    form: Form
    stages: list[Stage]  # in the order in which they are drawn

    @cached_property
    def own(self) -> Index:
        return np.concatenate([stage.own for stage in self.stages])

    @property
    def is_discrete_move(self) -> bool:
        """Whether it proposes one whole number, and then decides."""
        return self.form.is_discrete and bool(len(self.form.deciders))

    @property
    def is_continuous_draw(self) -> bool:
        return not (self.form.is_discrete or len(self.form.deciders))

    def is_within_reach(self, state: State) -> bool:
        """Whether, to first order, a continuous draw can give the values that the state has."""
        kernel, whole = self.kernel.at(state), self.form.whole
        z = with_values(self.form.base.z, whole.slots, 0.0)
        gap = (kernel.old - kernel.run(z).x)[whole.own]
        return bool(np.abs(in_scores(jacobian(kernel, whole, z), gap)).max() < FARTHEST / 2)

    def point(self, state: State) -> Array:
        return self.kernel.target.point(state)

    def placed(self, state: State, own: Index, point: Array) -> State:
        """The state with these coordinates set to those of `point`."""
        x = with_values(self.point(state), own, point[own])
        return state | self.kernel.target.values(x, state)

    def proposals(self, state: State) -> Iterator[Run]:
        """Runs of a discrete move that accept if they can, over a grid of proposals."""
        kernel, slots = self.kernel.at(state), self.stages[0].slots
        return (kernel.run(with_values(self.form.base.z, slots, score)) for score in GRID)

    def reach(self, state: State, goal: Array) -> Run:
        """The run from `state` that ends at the point `goal`. Raises NoWayBack if none is found."""
        kernel, whole, z = self.kernel.at(state), self.form.whole, self.form.base.z
        if self.is_discrete_move:
            for run in self.proposals(state):
                if np.array_equal(run.x, goal):
                    return run
            raise NoWayBack
        if self.form.is_discrete:
            run = kernel.run(z)
            for stage in self.stages:
                run = _bisected(kernel, stage, run, goal)
            return run
        for factor in (0,) if self.is_continuous_draw else START_FACTORS:
            with suppress(NoWayBack):
                start = with_values(z, whole.slots, factor * z[whole.slots])
                return solve(kernel, whole, start, goal[whole.own])
        raise NoWayBack


def _bisected(kernel: Kernel, stage: Stage, run: Run, goal: Array) -> Run:
    """Change this stage's scores until its outcomes, taken to be monotone in them, are the goal."""

    def excess(run: Run) -> Array:
        return np.asarray((run.x - goal)[stage.own])

    if not excess(run).any():
        return run
    low, high = (np.full(len(stage.slots), end) for end in (-EDGE, EDGE))
    ends = [excess(kernel.run(with_values(run.z, stage.slots, end))) for end in (low, high)]
    sign = np.sign(ends[1] - ends[0])
    for _ in range(HALVINGS):
        scores, side = run.z[stage.slots], sign * excess(run)
        low, high = np.where(side < 0, scores, low), np.where(side > 0, scores, high)
        scores = np.where(side, (low + high) / 2, scores)
        if not excess(run := kernel.run(with_values(run.z, stage.slots, scores))).any():
            return run
    raise NoWayBack


@dataclass(frozen=True, eq=False)
class Step:
    """One draw or one move. While it is measured, the other steps of its block stay put."""

    block: SteeredBlock
    stages: list[Stage]
    is_move: bool = False  # it starts from the current value, and is taken to be reversible
    coins: Index = field(default_factory=lambda: np.zeros(0, int))  # the scores that may refuse it

    @cached_property
    def stage(self) -> Stage:
        return Stage.joined(self.stages)

    @property
    def own(self) -> Index:
        return self.stage.own

    @property
    def is_discrete(self) -> bool:
        return self.block.form.is_discrete

    @property
    def label(self) -> str:
        return ", ".join(self.block.kernel.target.label(self.own))

    def placed(self, state: State, point: Array) -> State:
        return self.block.placed(state, self.own, point)

    def nearby(self, state: State, width: float, rng: Generator) -> Array:
        """A point to which it can go: about `width` scores away, or else a new discrete outcome."""
        kernel, slots = self.block.kernel.at(state), self.stage.slots
        staying = self.block.form.base
        if not self.block.is_discrete_move:
            staying = self.block.reach(state, kernel.old)
        for tries in range(MOST_DRAWS):
            scores = typical(rng, len(slots))
            if not self.is_discrete:
                scores = staying.z[slots] + width * scores
            elif tries >= MOST_DRAWS // 2:  # any other outcome is rare
                scores = np.sign(scores) * rng.uniform(1, MOST_TYPICAL)
            x = kernel.run(with_values(staying.z, slots, scores)).x
            if np.any(x[self.own] != kernel.old[self.own]):
                return with_values(kernel.old, self.own, x[self.own])
        raise NotCheckable(outcomes.CERTAIN if self.is_discrete else "it accepts too seldom")

    def log_flow(self, state: State, goal: Array, changed: Index, step: float = STEP) -> float:
        """The log density, up to a constant, with which it goes from `state` to the point `goal`.

        Of independent discrete elements only those in `changed` count, since the others cancel in a
        ratio. `step` is that of the finite differences.
        """
        block, kernel = self.block, self.block.kernel.at(state)
        goal = with_values(kernel.old, self.own, goal[self.own])
        if not self.is_discrete:
            run = block.reach(state, goal)
            if np.abs(run.z[self.stage.slots]).max() > (MOST_SCORE if self.is_move else FARTHEST):
                raise NotCheckable(FAR_IN_THE_TAIL)
            move = Move(kernel, block.form, [Decision(self.stage, self.coins)])
            return move.log_flow(kernel, run, step)
        stages = self.stages
        if block.is_discrete_move:
            stages = [*stages, Stage(self.coins, self.own[:0])]
        elif len(stages) == 1:
            chosen = np.isin(self.own, changed)
            stages = [Stage(self.stage.slots[chosen], self.own[chosen], is_paired=True)]
        found = outcomes.log_chance(kernel, stages, block.reach(state, goal))
        if not found > LEAST_LOG_CHANCE * sum(len(stage.own) for stage in stages):
            raise NotCheckable(outcomes.CERTAIN)
        return found

    def log_acceptance(self, state: State, goal: Array) -> float:
        """The log chance that a continuous move accepts the proposal `goal`."""
        block, kernel = self.block, self.block.kernel.at(state)
        move = Move(kernel, block.form, [Decision(self.stage, self.coins)])
        goal = with_values(kernel.old, self.own, goal[self.own])
        return move.log_chance(kernel, block.reach(state, goal))

    def require_one_to_one(self, state: State, rng: Generator) -> None:
        """Raise ManyToOne if several tapes lead to one point: `log_flow` counts only one."""
        block, kernel = self.block, self.block.kernel.at(state)
        if block.is_discrete_move:
            values = np.array([run.x[self.own[0]] for run in block.proposals(state)])[
                GRID.argsort()
            ]
            firsts = values[np.append(True, np.diff(values) != 0)]
            moves = firsts[firsts != kernel.old[self.own[0]]]
            if len(set(moves)) < len(moves):
                raise ManyToOne
            return
        run = block.reach(state, kernel.old)
        if self.is_discrete:
            for stage in self.stages:
                bijectivity.require_one_interval_each(kernel, run, stage)
        else:
            bijectivity.require_one_to_one(kernel, self.stage, run.z, rng, self.is_move)
