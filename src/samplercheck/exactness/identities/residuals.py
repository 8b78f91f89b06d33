"""The result of testing an identity, and the rule that tells a residual from rounding error.

A residual is the difference between the two sides of an identity, on the log scale.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from samplercheck.draws import Array
from samplercheck.exactness.identities.derivatives import EPSILON
from samplercheck.exactness.reasons import NotCheckable, RoundingUnclear
from samplercheck.exactness.replay.kernel import Kernel
from samplercheck.exactness.replay.tape import Call
from samplercheck.exactness.replay.target import Index
from samplercheck.suite.sampler import State

# Residuals are in units of log density. The limits for passing and for failing are far apart, and a
# residual between them decides nothing.
ZERO = 1e-8  # always passes: ten times the error of the finite differences and the bisections
LEAST_FAULT = 1e-7  # a smaller residual never fails
# A residual passes within the first multiple of its measured rounding error, and fails beyond the
# second.
WITHIN_NOISE, BEYOND_NOISE = 20, 300
MOST_NOISE = 1e-5  # with more rounding error than this, a pass could hide a real fault
# A shift of the scores that changes every rounding error, but hardly changes a real residual.
SHAKE = 1e-6


class Kind(Enum):
    """The kind of update that a block was checked as. The value describes it to the user."""

    CONDITIONAL = "a draw from the full conditional"
    CONDITIONALS_IN_TURN = "full conditionals, drawn in turn"
    SLICE = "a slice step on the full conditional"
    BALANCED = "a move in detailed balance"
    REVERSIBLE = "a reversible move"
    DISCRETE_MOVE = "a discrete move that keeps the conditional"


@dataclass(frozen=True)
class Profile:
    """A faulty step's log density and the true one along a line, each up to a constant."""

    at: int  # the coordinate that serves as the horizontal axis
    points: Array  # shape (point, coordinate)
    drawn: Array  # shape (point,): the log density that the step draws from, or leaves invariant
    true: Array  # shape (point,): log p
    calls: list[Call] = field(default_factory=list)  # the call behind each point, if there is one
    is_whole: bool = False  # the points span practically the whole range of the draw
    is_discrete: bool = False


@dataclass(frozen=True)
class Counterexample:
    """Two points at which a step's identity fails, and the means to investigate the failure."""

    kernel: Kernel  # the block, at the state where it failed
    own: Index  # the coordinates that the step draws
    points: tuple[Array, Array]  # each of shape (coordinate,)
    call: Call | None  # the call of rng that made the draw, if a single one can be named
    error_at: Callable[[Kernel], float]  # recomputes the signed residual with another kernel
    # Whether the step changes when these coordinates take their values from another state.
    reads: Callable[[Index, State], bool] = lambda *_: True
    profile: Callable[[], Profile | None] = lambda: None  # computed on demand, since it is costly
    remark: Callable[[], str] = lambda: ""  # a sentence on the cause, if one is known
    pending: Index = field(default_factory=lambda: np.zeros(0, int))  # what the block draws later
    is_thin: bool = False  # the step moves within a subspace of its coordinates
    is_move: bool = False  # the points are the start and end of a move, and not two draws
    may_be_hamiltonian: bool = False  # its proposal drifts, as one that follows a gradient does


@dataclass(frozen=True)
class IdentityResult:
    """The result of testing an identity at one state. It held unless there is a counterexample."""

    kind: Kind
    residual: float  # the largest in absolute value
    counterexample: Counterexample | None = None
    covered: Index | None = None  # the coordinates that were checked, if not all that it draws


def weigh(residuals: Callable[[float], Array], magnitude: float) -> tuple[Array, bool]:
    """Compute residuals that should all be 0, and return them with whether they clearly are not.

    `residuals(shift)` computes them with the scores shifted by that much. The difference between no
    shift and a tiny one measures their rounding error. `magnitude` is the value of the log density,
    whose own rounding error is added. Raises RoundingUnclear if the residuals are neither clearly
    zero nor clearly not.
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
    if size >= max(LEAST_FAULT, BEYOND_NOISE * noise):
        return first, True
    raise RoundingUnclear


def worst(results: list[IdentityResult]) -> IdentityResult:
    """The result with the largest residual, among those with a counterexample if there are any."""
    return max(results, key=lambda one: (one.counterexample is not None, one.residual))
