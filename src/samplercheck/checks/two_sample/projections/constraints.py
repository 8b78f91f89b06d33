"""Find equalities and orderings that hold in every learning draw of the baseline.

Examples are a simplex that sums to 1, and ordered cut points. Each is returned as a residual that
is 0 where the constraint holds, so that the test compares how often each side breaks it.
"""

from collections.abc import Iterator

import numpy as np

from samplercheck.checks.rounding.precision import CONSTANT_RANGE
from samplercheck.checks.two_sample.projections import naming
from samplercheck.checks.two_sample.projections.standardised_draws import (
    NUMERICAL_ZERO,
    StandardisedDraws,
)
from samplercheck.checks.two_sample.records import Combination
from samplercheck.draws import Array

# Orderings are sought among all pairs of up to this many quantities. Among more, only adjacent
# quantities are tried, since the number of pairs grows quadratically.
EVERY_PAIR = 30
# A quantity takes part in a constraint if its squared projection on the null space exceeds this.
# Less is numerical error in the singular vectors.
LEAST_INVOLVEMENT = 1e-6
FIRST_PASS_DRAWS = 20  # about this many draws rule out most pairs, before all draws are checked


def equality(group: StandardisedDraws, fixed: Array, centre: Array, root: Array) -> Combination:
    """Of the baseline's linear equalities, the one that the candidate's learning draws break most.

    The rows of `fixed` are orthonormal directions in which the baseline does not vary. `centre`, of
    shape (quantity, 1), is the baseline's centre, and `root.T @ root` is its covariance. A residual
    that rounding error explains is set to exactly 0.
    """

    def tolerance(z: Array) -> Array:
        """The error that rounding can explain in each standardised value."""
        arithmetic, step = group.rounding_errors(np.abs(z))
        # A computation such as a matrix inverse can lose half of the digits.
        half_the_digits = np.sqrt(group.rounding[:, :1]) * (1 + np.abs(z))
        return np.asarray(CONSTANT_RANGE * arithmetic + step + 2 * half_the_digits)

    # Project each coordinate axis on the null space. The resulting relations usually involve far
    # fewer quantities than the singular vectors do.
    relations = fixed.T @ fixed
    relations = relations[np.diag(relations) > LEAST_INVOLVEMENT]
    own = group.learning[0]
    excess = np.abs(relations @ (own - centre)) / (np.abs(relations) @ tolerance(own))
    weights = relations[np.log1p(excess).mean(axis=-1).argmax()]

    floor = float(group.projection_error(weights, 1.0)) + NUMERICAL_ZERO
    short = naming.short_coefficients(weights, group.unit, root, floor)
    name, weights, offset = group.named(weights, short)
    a, b = (
        np.where(np.abs(residual) > np.abs(weights) @ tolerance(z), residual, 0.0)
        for z, residual in ((z, weights @ (z - centre)) for z in group.testing)
    )
    constant, error = offset + float(weights @ centre[:, 0]), np.abs(weights) @ tolerance(centre)
    constant = round(constant, -int(np.floor(np.log10(error[0]))) - 1) + 0.0
    members = naming.main_terms(group.names, weights)
    return Combination(name, members, (a, b), group.lengths, constant=constant, has_formula=True)


def ordering(group: StandardisedDraws) -> Iterator[Combination]:
    """Of the pairs that the baseline keeps in order, the one that the candidate reverses most
    often.

    Yields nothing if the candidate's learning draws reverse none.
    """
    count = len(group.names)
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    low, high = np.nonzero(apart if count <= EVERY_PAIR else apart == 1)

    def excess(z: Array, low: Array, high: Array) -> Array:
        """How far each `low` quantity exceeds its `high` one, or 0 if rounding explains it."""
        x, error = (
            z * group.unit[:, None],
            sum(group.rounding_errors(np.abs(z))) * group.unit[:, None],
        )
        gap = x[low] - x[high] + (group.centre[low] - group.centre[high])[:, None]
        return np.where(gap > 2 * (error[low] + error[high]), gap, 0.0)

    own, theirs = group.learning
    for draws in (theirs[:, :: 1 + len(theirs.T) // FIRST_PASS_DRAWS], theirs):
        is_kept = ~excess(draws, low, high).any(axis=-1)
        low, high = low[is_kept], high[is_kept]
    swaps = np.count_nonzero(excess(own, low, high), axis=-1)
    if swaps.any():
        low, high = low[[swaps.argmax()]], high[[swaps.argmax()]]
        members = group.names[low[0]], group.names[high[0]]
        a, b = (excess(z, low, high)[0] for z in group.testing)
        name = f"the excess of {members[0]} over {members[1]}"
        yield Combination(name, members, (a, b), group.lengths, constant=0.0, has_formula=True)
