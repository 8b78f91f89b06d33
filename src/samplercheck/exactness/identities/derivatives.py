"""Numerical methods on a block's map from tape to point: Jacobians, inversion and bisection."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from samplercheck.draws import Array
from samplercheck.exactness.reasons import NotCheckable, NoWayBack
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values
from samplercheck.exactness.replay.target import Index

EPSILON = float(np.finfo(float).eps)
# The step of the finite differences, in scores. The five-point rule then has a truncation error of
# about 1e-11, and a rounding error of about 1e-13 |x| / sd.
STEP = 4e-3
OTHER_STEP = 1.6 * STEP  # gives a second estimate with different errors, to measure them by
# The relative change in slope over one step, above which a shorter step is tried. The rule's
# relative error is about the square of this.
MOST_BEND = 2e-5
# A step that is 6 times shorter should reduce that change 36-fold. If the reduction is under
# 20-fold, the change is put down to rounding error, which a shorter step makes worse.
STEP_DIVISOR, LEAST_REDUCTION = 6, 20
SHORTEST_STEP = 1e-7  # below this, rounding error alone is too large for the identities
EDGE = 8.3  # beyond this score, a uniform is within rounding error of 0 or 1
HALVINGS = 42  # bisections, which locate a score between -EDGE and EDGE to 4e-12
SINGULAR = 1e-10  # relative: a smaller singular value is the error of the finite differences
# Newton's method, with distances in sds of the draw. It stops within SOLVED of the goal, or within
# NEARLY_SOLVED if rounding error prevents further progress.
SOLVED, NEARLY_SOLVED = 1e-13, 1e-9
MOST_NEWTON_STEPS = 40
LONGEST_NEWTON_STEP = 4  # in scores: a longer step could overshoot far into a tail
FAST_PROGRESS = 100  # a Jacobian is reused while each step divides the distance by this much


@dataclass(frozen=True)
class Stage:
    """Some of a block's scores, and the coordinates that they draw."""

    slots: Index  # positions on the tape
    own: Index  # positions in the point
    is_paired: bool = False  # own[i] depends on slots[i] alone, so the Jacobian is diagonal

    @classmethod
    def joined(cls, stages: "list[Stage]") -> "Stage":
        """One stage with the scores and coordinates of all these, in order."""
        if len(stages) == 1:
            return stages[0]
        slots, own = zip(*((stage.slots, stage.own) for stage in stages), strict=True)
        is_paired = all(stage.is_paired for stage in stages)
        return cls(np.concatenate(slots), np.concatenate(own), is_paired)


def derivative(function: Callable[[float], Array], step: float = STEP) -> Array:
    """The derivative at 0 of an array-valued function of a scalar, by the five-point rule.

    For elements that curve sharply, the step is shortened for as long as that reduces the error.
    """

    def rule(step: float) -> tuple[Array, Array]:
        near, far = (function(k * step) - function(-k * step) for k in (1, 2))
        return (8 * near - far) / (12 * step), np.abs(far / 2 - near) / step

    slope, bend = rule(step)
    while (
        np.any(is_bent := bend > MOST_BEND * np.abs(slope))
        and (step := step / STEP_DIVISOR) > SHORTEST_STEP
    ):
        finer, finer_bend = rule(step)
        if not np.any(helps := is_bent & (finer_bend < bend / LEAST_REDUCTION)):
            break
        slope, bend = np.where(helps, finer, slope), np.where(helps, finer_bend, 0)
    return slope


def jacobian(kernel: Kernel, stage: Stage, z: Array, step: float = STEP) -> Array:
    """The derivatives of the stage's coordinates with respect to its scores, at the tape `z`.

    The shape is (coordinate, score). For a paired stage only the diagonal is returned, with shape
    (coordinate,). The other functions here take a Jacobian in either form.
    """

    def along(slots: Index) -> Array:
        return derivative(
            lambda t: kernel.run(with_values(z, slots, z[slots] + t)).x[stage.own], step
        )

    matrix = along(stage.slots) if stage.is_paired else np.array([*map(along, stage.slots)]).T
    if not np.isfinite(matrix).all():
        raise NotCheckable("it gives values that are not finite")
    return matrix


def spread(matrix: Array) -> Array:
    """The sd of each coordinate, shape (coordinate,), for a linear draw with this Jacobian."""
    return np.asarray(np.abs(matrix) if matrix.ndim == 1 else np.linalg.norm(matrix, axis=1))


def log_volume(matrix: Array) -> float:
    """log |det J| for the Jacobian J, or the sum of its log singular values if it is not square.

    With more coordinates than scores, that measures volume on the surface in which the draws lie.
    """
    if matrix.ndim == 1:
        return float(np.log(np.abs(matrix)).sum())
    if len(matrix) == matrix.shape[1]:
        return float(np.linalg.slogdet(matrix)[1])
    return float(np.log(np.linalg.svd(matrix, compute_uv=False)).sum())


def log_kernel(kernel: Kernel, stage: Stage, run: Run, step: float = STEP) -> float:
    """log k: the log density, up to a constant, of the values that the stage drew in this run.

    By the change of variables, it is the log density of the scores minus log |det J|.
    """
    return run.log_scores(stage.slots) - log_volume(jacobian(kernel, stage, run.z, step))


def in_scores(matrix: Array, change: Array) -> Array:
    """The change in the scores, shape (score,), that gives this change in the coordinates.

    It is computed to first order from the Jacobian, by least squares if that is not invertible.
    """
    if matrix.ndim == 1:
        return np.asarray(change / matrix)
    scale = spread(matrix) + np.finfo(float).tiny
    return np.asarray(np.linalg.lstsq(matrix / scale[:, None], change / scale, rcond=SINGULAR)[0])


def solve(kernel: Kernel, stage: Stage, z: Array, goal: Array) -> Run:
    """Find the run in which the stage's coordinates equal `goal`, of shape (coordinate,).

    Newton's method starts from the tape `z`, changes only the stage's scores, and halves any step
    that does not come closer. Raises NoWayBack if it does not converge.
    """
    run, matrix = kernel.run(z), jacobian(kernel, stage, z)
    for _ in range(MOST_NEWTON_STEPS):
        scale = spread(matrix)
        if not scale.all():
            break

        def distance(run: Run, scale: Array = scale) -> float:
            gap = np.abs(run.x[stage.own] - goal) - 2 * EPSILON * np.abs(goal)
            return float(np.max(gap / scale))

        if (before := distance(run)) < SOLVED:
            return run
        step = in_scores(matrix, goal - run.x[stage.own])
        step = np.clip(step, -LONGEST_NEWTON_STEP, LONGEST_NEWTON_STEP)
        for share in 0.5 ** np.arange(6):
            tried = kernel.run(with_values(run.z, stage.slots, run.z[stage.slots] + share * step))
            if distance(tried) < before:
                break
        else:
            if before < NEARLY_SOLVED:
                return run
            break
        run = tried
        if distance(run) > max(before / FAST_PROGRESS, NEARLY_SOLVED):
            matrix = jacobian(kernel, stage, run.z)
    raise NoWayBack


def boundary(holds: Callable[[Array], Array], inside: Array, outside: Array) -> Array:
    """For each element of an array of scores, find by bisection where a condition turns false.

    `holds` maps scores to booleans of the same shape, and is true at `inside`. The result has that
    shape. It is infinite, in the direction of `outside`, where the condition is true there too.
    """
    if np.all(throughout := holds(outside)):
        return np.asarray(np.copysign(np.inf, outside - inside))
    for _ in range(HALVINGS):
        middle = (inside + outside) / 2
        within = holds(middle)
        inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
    return np.where(throughout, np.copysign(np.inf, outside), (inside + outside) / 2)


def mass(low: Array, high: Array) -> Array:
    """The standard normal probability between `low` and `high`, elementwise."""
    return np.asarray(np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low)))


def differs(a: Array, b: Array) -> Array:
    """Elementwise, whether `a` and `b` differ by more than rounding error. NaN always differs."""
    return np.asarray(~(np.abs(a - b) <= 16 * EPSILON * np.abs(a)))
