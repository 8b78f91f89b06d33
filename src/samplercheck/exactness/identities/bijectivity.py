"""Checks that a block's map from tape to point is one-to-one, and covers the density's support.

The change of variables assumes the first. The identities cannot test the second, since they compare
densities only at points that the block can draw.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.exactness.identities.derivatives import Stage, differs, jacobian, spread
from samplercheck.exactness.reasons import ManyToOne, NotCheckable, RangeTooShort
from samplercheck.exactness.replay.kernel import Kernel, Run, with_values
from samplercheck.exactness.replay.tape import typical
from samplercheck.exactness.replay.target import Index

MOST_AXES = 6  # scores that are varied one at a time, where varying each would cost too much
MOST_ELEMENTS = 40  # whose ranges are checked at one state; each costs four densities
# Scores at which a draw is scanned. They are unevenly spaced, so that a periodic function cannot
# look monotone on them. The normal mass beyond them is too small to show in a residual.
SCAN = 6.5 * np.sin(np.linspace(-1.3, 1.3, 27)) / np.sin(1.3)
WIDE_SCALE = 1.5  # of random tapes, to look for a change of sign further out than usual
# The scores at which a draw's range is probed: the median, one sd out, the tail, and a score so
# extreme that the draw is practically at the end of its range.
RANGE_SCORES = (0, 1, 3.5, 7)
# A range is too short if the conditional has about this much mass beyond it. A correct draw leaves
# far less beyond the last of RANGE_SCORES.
LEAST_MISSED = 1e-5
NEGLIGIBLE = 1e-7  # relative size of a part of a Jacobian that is put down to numerical error


def some(index: Index, most: int = MOST_AXES) -> Index:
    """At most `most` evenly spaced entries of `index`, including the first and the last."""
    return index[sorted({round(at) for at in np.linspace(0, len(index) - 1, most)})]


def require_one_to_one(
    kernel: Kernel, stage: Stage, z: Array, rng: Generator, is_proposal: bool = False
) -> None:
    """Raise ManyToOne if there are signs that several tapes lead to the same point.

    The Jacobian's determinant must keep its sign between `z` and several other tapes. For a
    proposal, a single draw or a paired stage, each coordinate must also be monotone in each score.
    A joint proposal may instead be monotone as a whole, as a short Hamiltonian trajectory is. Other
    joint draws, such as a Wishart's, need be neither.
    """
    axes = [stage.slots] if stage.is_paired else list(stage.slots)
    if (is_proposal or len(axes) == 1) and any(_turns(kernel, stage, z, slots) for slots in axes):
        is_square = len(axes) == len(stage.own) > 1
        if not (is_square and _is_monotone_operator(kernel, stage, z)):
            raise ManyToOne
    if len(stage.slots) == 1:
        return
    tapes = [with_values(z, slot, end) for slot in some(stage.slots) for end in SCAN[[0, -1]]]
    tapes += [
        with_values(z, stage.slots, WIDE_SCALE * typical(rng, len(stage.slots))) for _ in range(4)
    ]
    start = jacobian(kernel, stage, z)
    for tape in tapes:
        if stage.is_paired:  # a block that sorts its draws changes the pairing in the tails
            ends = [kernel.run(with_values(tape, stage.slots[::2], s)).x for s in SCAN[[0, -1]]]
            is_folded = not is_proposal and differs(*ends)[stage.own[1::2]].any()
            is_folded = is_folded or np.any(jacobian(kernel, stage, tape) * start < 0)
        else:
            is_folded = (
                np.linalg.slogdet(np.linalg.pinv(start) @ jacobian(kernel, stage, tape))[0] < 0
            )
        if is_folded:
            raise ManyToOne


def require_one_interval_each(kernel: Kernel, base: Run, stage: Stage) -> None:
    """Raise ManyToOne if an outcome occurs on separate intervals of its score.

    Only one interval is measured, so the probability of such an outcome would be underestimated.
    """
    scan = SCAN if len(base.z) == len(stage.slots) else SCAN[::4]
    values = np.array([kernel.run(with_values(base.z, stage.slots, s)).x[stage.own] for s in scan])
    changes = [np.sum(np.diff(v, axis=0) != 0, axis=0) for v in (values, np.sort(values, axis=0))]
    if np.any(changes[0] != changes[1]):
        raise ManyToOne


def _turns(kernel: Kernel, stage: Stage, z: Array, slots: Index) -> bool:
    """Whether some coordinate both rises and falls as these scores rise."""
    points = np.array([kernel.run(with_values(z, slots, score)).x for score in SCAN])
    for at, values in zip(stage.own, points[:, stage.own].T, strict=True):
        values = values[np.isfinite(values) & (values != kernel.old[at])]  # not rejections
        steps = np.diff(values)[differs(values[1:], values[:-1])]
        if np.any(steps > 0) and np.any(steps < 0):
            return True
    return False


def _is_monotone_operator(kernel: Kernel, stage: Stage, z: Array) -> bool:
    """Whether v' J^-1 x rises along each of several directions v of the scores.

    J is the Jacobian at `z`. A map with that property in every direction is one-to-one. Those tried
    are the axes, and the direction that moves each coordinate fastest, in which a reflection or a
    wrap of that coordinate must show.
    """
    start, scores = jacobian(kernel, stage, z), z[stage.slots]
    if not spread(start).all():
        return False
    for v in (*np.eye(len(start)), *start / spread(start)[:, None]):
        tapes = (with_values(z, stage.slots, scores + (s - scores @ v) * v) for s in SCAN)
        points = np.array([kernel.run(tape).x[stage.own] for tape in tapes])
        is_taken = np.isfinite(points).all(axis=1) & (points != kernel.old[stage.own]).any(axis=1)
        if not np.all(np.diff(points[is_taken], axis=0) @ np.linalg.solve(start.T, v) > 0):
            return False
    return True


def require_parallel(kernel: Kernel, other: Kernel, stage: Stage, z: Array) -> None:
    """Require a step that moves within a subspace to use the same directions at another state.

    `other` is the same block at that state. If the directions depend on the state, the conditional
    density along them has a further Jacobian factor, which is not computed. NotCheckable is then
    raised.
    """
    if stage.is_paired or len(stage.own) == 1:
        return
    here = jacobian(kernel, stage, z)
    scale = spread(here)[:, None] + np.finfo(float).tiny
    columns, sizes, _ = np.linalg.svd(here / scale, full_matrices=False)
    columns = columns[:, sizes > NEGLIGIBLE * sizes[0]]
    if columns.shape[1] < len(stage.own):
        there = jacobian(other, stage, z) / scale
        if not np.abs(there - columns @ columns.T @ there).max() < NEGLIGIBLE * np.abs(there).max():
            raise NotCheckable("it moves several variables together, in a direction that they set")


def require_whole_support(
    kernel: Kernel, stage: Stage, base: Run, point: Callable[[Run], Array]
) -> None:
    """Require the range of the stage's draw to match the support of the density.

    A draw that is clamped, or truncated at the wrong bound, satisfies the identity wherever both
    densities are positive, so this needs a test of its own. `point` gives the point at which to
    evaluate the density for a run. Raises RangeTooShort if the density has mass beyond the range,
    and NotCheckable if it is 0 within the range.
    """
    # In a paired stage, one run takes every element to the end of its range.
    for slots in [stage.slots] if stage.is_paired else some(stage.slots, 3):
        for side in (-1, 1):
            near, inner, far, last = (
                point(kernel.run(with_values(base.z, slots, side * score)))
                for score in RANGE_SCORES
            )
            level = kernel.log_p(near)
            for own in some(stage.own, MOST_ELEMENTS)[:, None] if stage.is_paired else [...]:
                if kernel.log_p(with_values(near, own, far[own])) == -np.inf:
                    raise NotCheckable("it can draw where the density is 0")
                is_stuck = (last == far) & (inner != near)
                if np.any((is_stuck & (last == kernel.old))[own]):
                    raise NotCheckable("it keeps its old value in place of a draw in the tail")
                step = np.where(is_stuck, inner - near, last - far) / 2
                beyond = with_values(near, own, (last + step)[own])
                if np.isfinite(beyond).all() and (length := np.linalg.norm((inner - near)[own])):
                    share = np.linalg.norm((beyond - last)[own]) / length
                    if share * np.exp(kernel.log_p(beyond) - level) > LEAST_MISSED:
                        raise RangeTooShort
