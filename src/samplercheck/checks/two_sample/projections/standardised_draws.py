"""Both sides' standardised draws of one group of quantities, ready to be projected."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from samplercheck.checks.two_sample.projections import naming
from samplercheck.draws import Array, Lengths

# In sd of a margin. A direction with a smaller sd is taken as constant, since a numerical solver
# can leave that much error.
NUMERICAL_ZERO = 1e-7


@dataclass(frozen=True)
class StandardisedDraws:
    """A group's draws as (x - centre) / unit, without winsorising.

    `learning` and `testing` each hold the candidate's draws and then the baseline's, with shape
    (quantity, draw). `lengths` gives the chains of the testing draws.
    """

    names: Sequence[str]
    learning: tuple[Array, Array]
    testing: tuple[Array, Array]
    lengths: tuple[Lengths, Lengths]
    centre: Array
    unit: Array
    rounding: Array  # a row for each quantity, with the fields of `RoundingBounds`

    def rounding_errors(self, size: Array) -> tuple[Array, Array]:
        """The errors from arithmetic and from saving, in standardised values of absolute size
        `size`.

        Both are in standardised units, and have a row for each quantity.
        """
        arithmetic, relative, absolute = self.rounding.T[..., None]
        unit = self.unit[:, None]
        value = np.abs(self.centre[:, None]) / unit + size
        return arithmetic * value, relative * value + absolute / unit

    def projection_error(self, weights: Array, step_share: float) -> Array:
        """The rounding error in the projection of a typical draw on `weights`, or on each of its
        rows.

        Errors of arithmetic are added. Steps from saving are added in quadrature, and multiplied by
        `step_share`.
        """
        arithmetic, step = (part[:, 0] for part in self.rounding_errors(np.ones((1, 1))))
        return np.asarray(np.abs(weights) @ arithmetic + step_share * np.sqrt(weights**2 @ step**2))

    def named(self, weights: Array, short: Array | None) -> tuple[str, Array, float]:
        """The name, weights and offset of a combination, whose value is offset + weights @ z.

        If `short` has the coefficients of a formula, the value is that formula's in the user's
        units. Otherwise `weights` is kept, and the name lists the main terms.
        """
        if short is not None:
            return (
                naming.formula(self.names, short),
                short * self.unit,
                float(short @ self.centre),
            )
        members = naming.described(naming.main_terms(self.names, weights), self.names)
        return f"a combination of {members}", weights, 0.0
