"""Summing the log ratios that steps imply around closed paths of states.

For two steps that update a and b, the path is the square (a, b), (a', b), (a', b'), (a, b'). A
step's *interaction* is the change in its log ratio when the other variable moves. The sum around
the square is the difference between the two steps' interactions. For one Metropolis step, the path
is a triangle.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.exactness.blame.slight_faults import SINGLE_PRECISION
from samplercheck.exactness.contradictions.neighbours import Goals, Neighbours
from samplercheck.exactness.contradictions.steps import FAR_IN_THE_TAIL, Step
from samplercheck.exactness.contradictions.sweep import Sweep
from samplercheck.exactness.identities.derivatives import OTHER_STEP, STEP
from samplercheck.exactness.identities.residuals import BEYOND_NOISE, SHAKE
from samplercheck.exactness.reasons import (
    NotCheckable,
    OtherForm,
    OutOfBudget,
    ReadsOldValue,
    RoundingUnclear,
)
from samplercheck.suite.sampler import State

WIDTHS = (
    0.7,
    0.2,
    0.03,
)  # of a path's sides, in scores: a shorter is tried if it leaves the support
CENTRING_SWEEPS = 20
LEAST_PATHS = 2  # that must close, or fail to: one result alone could be an accident of rounding
UNREAD = 1e-7  # a smaller interaction is the error of the finite differences and the bisections
# A sum may miss 0 by this much, and by this many roundings of the variables to single precision.
# One update may use X'X in float32 where another uses the residuals, and neither is then at fault.
LEAST_RESIDUAL, ROUNDINGS = 1e-6, 16


@dataclass(frozen=True)
class Path:
    near: Neighbours
    goals: Goals  # for a triangle, its second corner
    terms: tuple[float, float]  # which should be equal: two interactions, or two routes' log ratios
    is_open: bool  # whether the terms clearly differ
    third: Array | None = None  # a triangle's last corner

    @property
    def residual(self) -> float:
        return abs(self.terms[0] - self.terms[1])

    @property
    def is_mutual(self) -> bool:
        return min(map(abs, self.terms)) > UNREAD


def squares(sweep: Sweep, first: Step, second: Step, rng: Generator) -> list[Path]:
    """LEAST_PATHS squares that all close, or as many that do not. Raises NotCheckable otherwise.

    A square on which only one step reads the other counts as closed, and is not mutual.
    """

    def square(near: Neighbours, width: float) -> Path:
        goals = {step: step.nearby(near.before(step, {}), width, rng) for step in (first, second)}

        def ratios(step: Step, other: Step, goals: Goals, precision: float) -> Array:
            givens: list[Goals] = [{other: goals[other]}, {}]
            return np.array([near.log_ratio(step, goals[step], one, precision) for one in givens])

        pairs = (first, second), (second, first)
        found = np.array([ratios(*pair, goals, STEP) for pair in pairs])
        terms = found[0, 0] - found[0, 1], found[1, 0] - found[1, 1]
        if min(map(abs, terms)) <= UNREAD or np.ptp(terms) <= _allowance(near, goals, found):
            return Path(near, goals, terms, is_open=False)
        shaken = {step: _shaken(near, step, goal) for step, goal in goals.items()}
        for pair, before in zip(pairs, found, strict=True):
            if not pair[0].is_discrete:  # whose error, from bisection, is under LEAST_RESIDUAL
                noise = np.ptp(ratios(*pair, shaken, OTHER_STEP) - before)
                _require_beyond_noise(np.ptp(terms), noise)
        return Path(near, goals, terms, is_open=True)

    return _enough(paths_at(sweep, [first, second], square))


def triangles(sweep: Sweep, step: Step, rng: Generator) -> list[Path]:
    """The same for one step, which may go to a point directly or by way of another."""

    def triangle(near: Neighbours, width: float) -> Path:
        middle, end = (step.nearby(near.before(step, {}), width, rng) for _ in range(2))

        def ratios(end: Array, precision: float) -> Array:
            legs: list[tuple[Array, Goals]] = [(end, {}), (middle, {}), (end, {step: middle})]
            return np.array([near.log_ratio(step, *leg, precision) for leg in legs])

        found = ratios(end, STEP)
        terms = found[0], found[1] + found[2]
        if np.ptp(terms) <= _allowance(near, {step: middle}, found):
            return Path(near, {step: middle}, terms, is_open=False, third=end)
        noise = (ratios(_shaken(near, step, end), OTHER_STEP) - found) @ [1, -1, -1]
        _require_beyond_noise(np.ptp(terms), noise)
        return Path(near, {step: middle}, terms, is_open=True, third=end)

    return _enough(paths_at(sweep, [step], triangle))


def residual_at(triangle: Path, state: State) -> float:
    """The residual with the same corners, but with the other variables as in `state`."""
    ((step, middle),), end = triangle.goals.items(), triangle.third
    assert end is not None
    near = Neighbours(triangle.near.sweep, [step], state)
    origin = step.block.point(triangle.near.start)
    legs = (end, origin), (middle, origin), (end, middle)
    direct, first, second = (near.log_ratio(step, to, {step: start}) for to, start in legs)
    return abs(direct - first - second)


def require_own_target(sweep: Sweep, step: Step, rng: Generator) -> None:
    """Raise NotCheckable unless a move, by itself, is Metropolis's or Barker's for some density.

    One that carries another variable along with it, as a non-centred move does, is not.
    """
    for path in triangles(sweep, step, rng):
        near, goal = path.near, path.goals[step]
        there = step.log_acceptance(near.before(step, {}), goal)
        back = step.log_acceptance(near.before(step, path.goals), step.block.point(near.start))
        if path.is_open or min(-max(there, back), abs(np.logaddexp(there, back))) > LEAST_RESIDUAL:
            raise NotCheckable(f"the target of the move of {step.label} follows where it starts")


def require_understood(path: Path, rng: Generator) -> None:
    """Raise NotCheckable unless the steps are what their implied ratios took them for."""
    near, goals = path.near, path.goals
    for step, goal in goals.items():
        for given in ({}, {step: goal}):
            step.require_one_to_one(near.before(step, given), rng)
        for mover in goals:
            near.require_current(step, mover, goals)
        if not step.is_move:
            origin = step.block.point(near.start)
            there, back = near.log_ratio(step, goal, {}), near.log_ratio(step, origin, {step: goal})
            if abs(there + back) > max(UNREAD, path.residual / BEYOND_NOISE):
                raise ReadsOldValue


def paths_at(
    sweep: Sweep, steps: list[Step], measure: Callable[[Neighbours, float], Path]
) -> Iterator[Path]:
    """A path from each state of the pilot run at which one can be measured.

    Raises NotCheckable, with the last obstacle, when no state is left.
    """
    reason = NotCheckable("it fails on one path alone, which may be rounding")
    for state in sweep.pilot.states[::-1]:
        try:
            yield _path_from(_within_reach(sweep, steps, state), measure)
        except (OutOfBudget, OtherForm):
            raise
        except NotCheckable as error:
            reason = error
        except np.linalg.LinAlgError:
            reason = NotCheckable("it gives values that are not finite")
    raise reason


def _path_from(near: Neighbours, measure: Callable[[Neighbours, float], Path]) -> Path:
    for width in WIDTHS[:-1]:
        try:
            return measure(near, width)
        except (OutOfBudget, OtherForm):
            raise
        except NotCheckable:
            continue
    return measure(near, WIDTHS[-1])


def _within_reach(sweep: Sweep, steps: list[Step], state: State) -> Neighbours:
    """After a gross fault, one update may leave the state far in another's tail. The path then
    starts where repeating their median draws leads."""
    blocks = [b for b in dict.fromkeys(step.block for step in steps) if b.is_continuous_draw]
    if not all(block.is_within_reach(state) for block in blocks):
        for block in blocks * CENTRING_SWEEPS:
            state = block.kernel.at(state).run(np.zeros(len(block.form.base.z))).state
        if not all(block.is_within_reach(state) for block in blocks):
            raise NotCheckable(FAR_IN_THE_TAIL)
    return Neighbours(sweep, steps, state)


def _enough(paths: Iterator[Path]) -> list[Path]:
    found: list[Path] = []
    while True:
        found.append(next(paths))
        failed = [path for path in found if path.is_open]
        if len(failed or found) == LEAST_PATHS:
            return failed or found


def _allowance(near: Neighbours, goals: Goals, ratios: Array) -> float:
    """Rounding a point moves it by a share of a side's length, and a ratio by as large a share."""
    shares = [
        np.linalg.norm(old[step.own]) / np.linalg.norm((goal - old)[step.own])
        for step, goal in goals.items()
        for old in [step.block.point(near.start)]
    ]
    rounding = ROUNDINGS * SINGLE_PRECISION * (1 + max(shares)) * np.abs(ratios).max()
    return float(LEAST_RESIDUAL + rounding)


def _shaken(near: Neighbours, step: Step, goal: Array) -> Array:
    """A goal that changes every rounding error, but hardly changes a real residual."""
    return goal if step.is_discrete else goal + SHAKE * (goal - step.block.point(near.start))


def _require_beyond_noise(residual: float, noise: float) -> None:
    if not residual > BEYOND_NOISE * abs(noise):
        raise RoundingUnclear
