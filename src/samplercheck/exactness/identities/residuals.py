"""Telling a residual from rounding error."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from samplercheck.draws import Array
from samplercheck.exactness.identities.derivatives import EPSILON
from samplercheck.exactness.reasons import (
    NotCheckable,
    RoundingUnclear,
)
from samplercheck.exactness.replay.kernel import Kernel
from samplercheck.exactness.replay.replay_generator import Call
from samplercheck.exactness.replay.target import Index
from samplercheck.suite.sampler import State

# All in units of log density. Between "zero" and "a witness" lies "cannot tell".
ZERO = 1e-8  # ten times what the finite differences and the bisections leave
LEAST_WITNESS = 1e-7
WITHIN_NOISE, BEYOND_NOISE = 20, 300  # multiples of the rounding error that was measured
MOST_NOISE = 1e-5  # with more than this, a pass would say too little to be called exact
SHAKE = 1e-6  # of a score: it rerolls every rounding, and leaves a real residual as it is


@dataclass(frozen=True)
class Profile:
    """A faulty step along one line: its log density and the true one, each up to a constant."""

    at: int  # the coordinate that measures the way along
    points: Array
    drawn: Array
    true: Array
    calls: list[Call] = field(default_factory=list)  # if one variate made each point
    is_whole: bool = False  # the points span all that the step can draw
    is_discrete: bool = False


@dataclass(frozen=True)
class Counterexample:
    """Two points that the step weighs otherwise than the density does."""

    kernel: Kernel
    own: Index  # the coordinates in which they differ
    points: tuple[Array, Array]
    call: Call | None
    error_at: Callable[[Kernel], float]  # the same error in the log odds, signed, at another state
    reads: Callable[[Index, State], bool] = lambda *_: True  # whether a donor's values there matter
    profile: Callable[[], Profile | None] = lambda: None
    remark: Callable[[], str] = lambda: ""
    pending: Index = field(default_factory=lambda: np.zeros(0, int))  # what the block draws later
    is_thin: bool = False  # it moves on a surface, with fewer scores than coordinates
    is_move: bool = False  # the points are the two ends of a move


@dataclass(frozen=True)
class IdentityResult:
    """A step is exact, unless there is a counterexample."""

    kind: str
    residual: float
    counterexample: Counterexample | None = None
    covered: Index | None = None  # the coordinates that were checked, if not all that it draws


def weigh(residuals: Callable[[float], Array], magnitude: float) -> tuple[Array, bool]:
    """Residuals that should all be 0, and whether they clearly are not.

    They are worked out a second time, slightly shaken, to measure their rounding error.
    `magnitude` is the size of the log density, whose last digit no residual can see past.
    """
    first = residuals(0.0)
    if not np.isfinite(first).all():
        raise NotCheckable("it draws where the density is 0")
    size = float(np.abs(first).max())
    if size <= ZERO:
        return first, False
    noise = float(np.abs(residuals(SHAKE) - first).max()) + 4 * EPSILON * abs(magnitude)
    if size <= WITHIN_NOISE * noise and noise <= MOST_NOISE:
        return first, False
    if size >= max(LEAST_WITNESS, BEYOND_NOISE * noise):
        return first, True
    raise RoundingUnclear


def worst(evidence: list[IdentityResult]) -> IdentityResult:
    return max(evidence, key=lambda one: (one.counterexample is not None, one.residual))
