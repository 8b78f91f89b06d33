"""Finding the elements and directions of another step's variable that a step does not read."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.exactness.contradictions.neighbours import Neighbours
from samplercheck.exactness.contradictions.paths import UNREAD, WIDTHS, Path
from samplercheck.exactness.contradictions.steps import Step
from samplercheck.exactness.identities.derivatives import jacobian
from samplercheck.exactness.identities.outcomes import REACH
from samplercheck.exactness.reasons import OutOfBudget
from samplercheck.exactness.replay.kernel import Run, with_values
from samplercheck.exactness.replay.tape import SLICE
from samplercheck.suite.sampler import clone

NUDGE = 1e-3  # in sd, for central differences, whose error is then about its square
NEW_DIRECTION = 1e-4  # of a gradient: a smaller part outside the earlier ones' span is that error
IDLE_STATES = 3  # in a row that add no direction, after which the span is taken to be complete
NEGLIGIBLE = 0.01  # of the residual: a weaker dependence on what is ignored is not its cause
MOST_STATES = 100  # at which a gradient is taken
ROUNDING = 1e-11  # relative: a smaller change in a draw or a log ratio is no dependence
PROBES = 2  # moves by which a dependence is sought, since one may happen to show none

GIVEN_CHANCES = {"choice", "binomial", "multinomial"}  # whose argument p sets the draw


@dataclass(frozen=True)
class _Response:
    """A function of another step's point, which changes just when a step's density does."""

    at: Callable[[Array], Array]
    least_error: float = 0.0

    def error(self, values: Array) -> Array:
        return np.asarray(self.least_error + ROUNDING * np.abs(values))


def matters(near: Neighbours, step: Step, other: Step, shifts: Array, path: Path) -> bool:
    """Whether the other's draw depends on `step` along any of these shifts of its point."""
    old, moved = other.block.point(near.start), {step: path.goals[step]}
    for shift in (shift for shift in shifts if shift.any()):
        ratios = [near.log_ratio(other, old + shift, given) for given in (moved, {})]
        if np.ptp(ratios) > NEGLIGIBLE * path.residual:
            return True
    return False


def _response(near: Neighbours, step: Step, other: Step, rng: Generator) -> _Response:
    block = step.block
    methods = {call.method for call in block.form.base.calls}

    def run_at(x: Array) -> Run:
        return block.kernel.at(near.before(step, {other: x})).run(block.form.base.z)

    # One run is far cheaper than a ratio, and will do for a block that is a single draw.
    if not step.is_move and len(block.own) == len(step.own):
        if not step.is_discrete and SLICE not in methods:
            return _Response(lambda x: run_at(x).x[step.own])
        if step.stage.is_paired and methods <= GIVEN_CHANCES:
            return _Response(
                lambda x: np.hstack([np.ravel(c.arguments["p"]) for c in run_at(x).calls])
            )
    goal = step.nearby(near.before(step, {}), WIDTHS[1], rng)
    return _Response(lambda x: np.array([near.log_ratio(step, goal, {other: x})]), UNREAD / 10)


def ignored_elements(near: Neighbours, step: Step, other: Step, rng: Generator) -> Array:
    """Shifts of the elements that `step` ignores at this state, shape (shift, coordinate)."""
    state = near.before(other, {})
    kernel, old = other.block.kernel.at(state), other.block.point(state)
    if other.is_discrete:
        tapes = (np.full(len(other.block.form.base.z), end) for end in (-REACH, REACH))
        low, high = (kernel.run(z).x for z in tapes)
        tried = np.where(low != old, low, high)
    elif len(other.own) > len(other.stage.slots):  # as on a simplex: none can move by itself
        return np.zeros((0, len(old)))
    else:
        tried = other.nearby(state, WIDTHS[1], rng)
    response = _response(near, step, other, rng)
    level, is_ignored = response.at(old), np.zeros(len(old), bool)
    for at in other.own[(tried != old)[other.own]]:
        change = response.at(with_values(old, at, tried[at])) - level
        is_ignored[at] = np.all(np.abs(change) <= response.error(level))
    if not is_ignored.any():
        return np.zeros((0, len(old)))
    goals = [other.nearby(state, WIDTHS[0], rng) for _ in range(PROBES)]
    return np.array([is_ignored * (goal - old) for goal in goals])


def ignored_directions(near: Neighbours, step: Step, other: Step, rng: Generator) -> Array:
    """Shifts that `step` ignores at every state: those at right angles to all its gradients."""
    block, state = other.block, near.before(other, {})
    staying = block.reach(state, block.point(state))
    matrix = jacobian(block.kernel.at(state), other.stage, staying.z)
    basis = np.zeros((len(other.stage.slots), len(staying.x)))  # of the draw, in its sd
    basis[:, other.own] = np.diag(matrix) if matrix.ndim == 1 else matrix.T
    span, idle = np.zeros((0, len(basis))), 0
    for end in near.sweep.pilot.sweeps(MOST_STATES, rng):
        there = Neighbours(near.sweep, [step, other], clone(end))
        response, x = _response(there, step, other, rng), block.point(there.start)
        slopes = [response.at(x + NUDGE * row) - response.at(x - NUDGE * row) for row in basis]
        known = len(span)
        for gradient, error in zip(
            np.transpose(slopes), response.error(response.at(x)), strict=True
        ):
            new = gradient - gradient @ span.T @ span
            if np.linalg.norm(new) > NEW_DIRECTION * np.linalg.norm(gradient) + error:
                new -= new @ span.T @ span  # again, since rounding has left a part in the span
                span = np.vstack([span, new / np.linalg.norm(new)])
        if len(span) >= len(basis):
            return basis[:0]
        if (idle := idle + 1 if len(span) == known else 0) == IDLE_STATES:
            scores = WIDTHS[1] * rng.standard_normal((PROBES, len(basis)))
            return np.asarray((scores - scores @ span.T @ span) @ basis)
    raise OutOfBudget
