"""Linear constraints on a variable's elements, and the elements that they leave free."""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from samplercheck.draws import Array

CONSTRAINT_TOLERANCE = 1e-9  # relative; allows for the rounding in a sum or a matrix product


class Constraint(Enum):
    """A linear constraint on a variable's elements. The values are for messages."""

    SYMMETRIC = "symmetric"
    SIMPLEX = "a simplex"
    SUM_TO_ZERO = "summing to 0"


@dataclass(frozen=True)
class FreeElements:
    """The elements of a variable that its constraint leaves free.

    The flattened variable is `basis @ free + offset`, where `free` are its elements at `kept`.
    """

    kept: Array
    basis: Array
    offset: Array
    constraint: Constraint | None = None

    @classmethod
    def of(cls, draws: Array, *, may_be_constrained: bool) -> "FreeElements":
        """Detect a constraint that holds in all of a variable's draws, which are (draw, ...)."""
        at = np.arange(math.prod(draws.shape[1:])).reshape(draws.shape[1:])
        basis, offset = np.eye(at.size), np.zeros(at.size)
        if at.size < 2 or not may_be_constrained:
            return cls(at.ravel(), basis, offset)
        tolerance = CONSTRAINT_TOLERANCE * np.abs(draws).max()
        if at.ndim == 2 and at.shape == at.T.shape and np.allclose(draws, draws.mT, 0, tolerance):
            kept = at[np.tril_indices(len(at))]
            mirrored = np.maximum(basis, basis[at.T.ravel()])
            return cls(kept, mirrored[:, kept], offset, Constraint.SYMMETRIC)
        for total, constraint in ((1, Constraint.SIMPLEX), (0, Constraint.SUM_TO_ZERO)):
            has_total = np.allclose(draws.sum(axis=-1), total, 0, tolerance)
            if has_total and (constraint is Constraint.SUM_TO_ZERO or draws.min() >= 0):
                last = at[..., -1].ravel()
                basis[last], offset[last] = -basis[at[..., :-1]].sum(axis=-2), total
                return cls(at[..., :-1].ravel(), basis[:, at[..., :-1].ravel()], offset, constraint)
        return cls(at.ravel(), basis, offset)
