"""What a density from the change of variables takes for granted: that one tape alone leads to
each point, and that some tape leads to every point."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.exactness.identities.derivatives import Stage, differs, jacobian, spread
from samplercheck.exactness.reasons import (
    ManyToOne,
    NotCheckable,
    RangeTooShort,
)
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values
from samplercheck.exactness.replay.replay_generator import typical
from samplercheck.exactness.replay.target import Index

MOST_AXES = 6
MOST_ELEMENTS = 40  # whose ranges are checked at one state; each costs four densities
# Uneven, so that no period can hide in it. Beyond it lies less mass than a residual could show.
SCAN = 6.5 * np.sin(np.linspace(-1.3, 1.3, 27)) / np.sin(1.3)
LEAST_MISSED = 1e-5  # of the conditional's mass


def some(index: Index, most: int = MOST_AXES) -> Index:
    """The first, the last, and a few between."""
    return index[sorted({round(at) for at in np.linspace(0, len(index) - 1, most)})]


def require_one_to_one(
    kernel: Kernel, stage: Stage, z: Array, rng: Generator, is_proposal: bool = False
) -> None:
    """Each coordinate must only rise or only fall with each score, and the Jacobian keep its sign.
    A joint draw, such as a Wishart's, is held only to the second."""
    axes = [stage.slots] if stage.is_paired else list(stage.slots)
    for slots in axes if is_proposal or len(axes) == 1 else ():
        points = np.array([kernel.run(with_values(z, slots, score)).x for score in SCAN])
        for at, values in zip(stage.own, points[:, stage.own].T, strict=True):
            values = values[np.isfinite(values) & (values != kernel.old[at])]  # those accepted
            steps = np.diff(values)[differs(values[1:], values[:-1])]
            if np.any(steps > 0) and np.any(steps < 0):
                raise ManyToOne
    if len(stage.slots) == 1:
        return
    tapes = [with_values(z, slot, end) for slot in some(stage.slots) for end in SCAN[[0, -1]]]
    tapes += [with_values(z, stage.slots, 1.5 * typical(rng, len(stage.slots))) for _ in range(4)]
    start = jacobian(kernel, stage, z)
    for tape in tapes:
        if stage.is_paired:  # sorting pairs a score with another coordinate
            ends = [kernel.run(with_values(tape, stage.slots[::2], s)).x for s in SCAN[[0, -1]]]
            is_turned = not is_proposal and differs(*ends)[stage.own[1::2]].any()
            is_turned = is_turned or np.any(jacobian(kernel, stage, tape) * start < 0)
        else:
            is_turned = (
                np.linalg.slogdet(np.linalg.pinv(start) @ jacobian(kernel, stage, tape))[0] < 0
            )
        if is_turned:
            raise ManyToOne


def require_parallel(kernel: Kernel, other: Kernel, stage: Stage, z: Array) -> None:
    """A step with fewer free scores than coordinates moves on a surface. Unless that runs the same
    way from every state, the density on it has a factor that the step alone does not show."""
    if stage.is_paired or len(stage.own) == 1:
        return
    here = jacobian(kernel, stage, z)
    scale = spread(here)[:, None] + np.finfo(float).tiny
    columns, sizes, _ = np.linalg.svd(here / scale, full_matrices=False)
    columns = columns[:, sizes > 1e-7 * sizes[0]]
    if columns.shape[1] < len(stage.own):
        there = jacobian(other, stage, z) / scale
        if not np.abs(there - columns @ columns.T @ there).max() < 1e-7 * np.abs(there).max():
            raise NotCheckable("it moves several variables together, in a direction that they set")


def require_whole_support(
    kernel: Kernel, stage: Stage, base: Run, point: Callable[[Run], Array]
) -> None:
    """A draw cut off at the wrong bound has the right shape as far as it goes. So the density must
    not vanish before the draw's range ends, and must have no mass beyond."""
    # Where each score draws its own element, one run serves for all of them.
    for slots in [stage.slots] if stage.is_paired else some(stage.slots, 3):
        for side in (-1, 1):
            near, inner, far, last = (
                point(kernel.run(with_values(base.z, slots, side * score)))
                for score in (0, 1, 3.5, 7)
            )
            level = kernel.log_p(near)
            for own in some(stage.own, MOST_ELEMENTS)[:, None] if stage.is_paired else [...]:
                if kernel.log_p(with_values(near, own, far[own])) == -np.inf:
                    raise NotCheckable("it can draw where the density is 0")
                beyond = with_values(near, own, (last + (last - far) / 2)[own])
                if np.isfinite(beyond).all() and (length := np.linalg.norm((inner - near)[own])):
                    share = np.linalg.norm((beyond - last)[own]) / length
                    if share * np.exp(kernel.log_p(beyond) - level) > LEAST_MISSED:
                        raise RangeTooShort
