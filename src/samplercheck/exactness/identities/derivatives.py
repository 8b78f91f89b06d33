"""Derivatives, roots and thresholds of a block, found by running it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from samplercheck.draws import Array
from samplercheck.exactness.reasons import (
    NotCheckable,
    NoWayBack,
)
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values
from samplercheck.exactness.replay.target import Index

EPSILON = float(np.finfo(float).eps)
STEP = 4e-3  # in scores. The rule below then errs by about 1e-11, and rounding by 1e-13 x/sd.
OTHER_STEP = 1.6 * STEP  # for a second estimate, whose errors are other ones
MOST_BEND = 2e-5  # of a slope over one step: the rule's error is about the square of this
EDGE = 8.3  # a score beyond this gives a uniform that cannot be told from 0 or 1
HALVINGS = 42  # leave a threshold known to 4e-12


@dataclass(frozen=True)
class Stage:
    """Some scores, and the coordinates that they draw. If `is_paired`, each draws its own."""

    slots: Index
    own: Index
    is_paired: bool = False

    @classmethod
    def joined(cls, stages: "list[Stage]") -> "Stage":
        if len(stages) == 1:
            return stages[0]
        slots, own = zip(*((stage.slots, stage.own) for stage in stages), strict=True)
        is_paired = all(stage.is_paired for stage in stages)
        return cls(np.concatenate(slots), np.concatenate(own), is_paired)


def derivative(function: Callable[[float], Array], step: float = STEP) -> Array:
    """By the five-point rule. Where the function bends sharply the step is shortened, for as long
    as that helps: it does not if what looks like bending is rounding."""

    def rule(step: float) -> tuple[Array, Array]:
        near, far = (function(k * step) - function(-k * step) for k in (1, 2))
        return (8 * near - far) / (12 * step), np.abs(far / 2 - near) / step

    slope, bend = rule(step)
    while np.any(is_bent := bend > MOST_BEND * np.abs(slope)) and (step := step / 6) > 1e-7:
        finer, less = rule(step)
        if not np.any(helps := is_bent & (less < bend / 20)):
            break
        slope, bend = np.where(helps, finer, slope), np.where(helps, less, 0)
    return slope


def jacobian(kernel: Kernel, stage: Stage, z: Array, step: float = STEP) -> Array:
    """Of the stage's coordinates by its scores; just the diagonal, if they are paired."""

    def along(slots: Index) -> Array:
        return derivative(
            lambda t: kernel.run(with_values(z, slots, z[slots] + t)).x[stage.own], step
        )

    matrix = along(stage.slots) if stage.is_paired else np.array([*map(along, stage.slots)]).T
    if not np.isfinite(matrix).all():
        raise NotCheckable("it gives values that are not finite")
    return matrix


def spread(matrix: Array) -> Array:
    """How far each coordinate moves for a unit of the scores."""
    return np.asarray(np.abs(matrix) if matrix.ndim == 1 else np.linalg.norm(matrix, axis=1))


def log_volume(matrix: Array) -> float:
    """With more coordinates than scores, this is the volume on the surface that they lie on."""
    if matrix.ndim == 1:
        return float(np.log(np.abs(matrix)).sum())
    if len(matrix) == matrix.shape[1]:
        return float(np.linalg.slogdet(matrix)[1])
    return float(np.log(np.linalg.svd(matrix, compute_uv=False)).sum())


def log_kernel(kernel: Kernel, stage: Stage, run: Run, step: float = STEP) -> float:
    """The log density with which the stage draws what it drew in this run."""
    return run.log_scores(stage.slots) - log_volume(jacobian(kernel, stage, run.z, step))


def in_scores(matrix: Array, change: Array) -> Array:
    """The change of scores that would make this change of coordinates."""
    if matrix.ndim == 1:
        return np.asarray(change / matrix)
    scale = spread(matrix) + np.finfo(float).tiny
    return np.asarray(np.linalg.lstsq(matrix / scale[:, None], change / scale, rcond=1e-10)[0])


def solve(kernel: Kernel, stage: Stage, z: Array, goal: Array) -> Run:
    """The run that draws the goal, by Newton's method from z. The Jacobian is kept while it
    serves, and a step that does not help is halved."""
    run, matrix = kernel.run(z), jacobian(kernel, stage, z)
    for _ in range(40):
        scale = spread(matrix)
        if not scale.all():
            break

        def miss(run: Run, scale: Array = scale) -> float:
            gap = np.abs(run.x[stage.own] - goal) - 2 * EPSILON * np.abs(goal)
            return float(np.max(gap / scale))

        if (before := miss(run)) < 1e-13:
            return run
        step = np.clip(in_scores(matrix, goal - run.x[stage.own]), -4, 4)
        for share in 0.5 ** np.arange(6):
            tried = kernel.run(with_values(run.z, stage.slots, run.z[stage.slots] + share * step))
            if miss(tried) < before:
                break
        else:
            if before < 1e-9:  # rounding allows no better
                return run
            break
        run = tried
        if miss(run) > max(before / 100, 1e-9):
            matrix = jacobian(kernel, stage, run.z)
    raise NoWayBack


def boundary(holds: Callable[[Array], Array], inside: Array, outside: Array) -> Array:
    """For each element, where `holds` stops being true on the way from inside to outside."""
    if np.all(throughout := holds(outside)):
        return np.asarray(np.copysign(np.inf, outside - inside))
    for _ in range(HALVINGS):
        middle = (inside + outside) / 2
        within = holds(middle)
        inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
    return np.where(throughout, np.copysign(np.inf, outside), (inside + outside) / 2)


def mass(low: Array, high: Array) -> Array:
    """The normal probability between two scores."""
    return np.asarray(np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low)))


def differs(a: Array, b: Array) -> Array:
    """By more than a few roundings."""
    return np.asarray(~(np.abs(a - b) <= 16 * EPSILON * np.abs(a)))
