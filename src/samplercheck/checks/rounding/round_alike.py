"""Round both sides to the same digits, so that saving with few digits is not taken for a fault."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from samplercheck.checks.estimators.array_operations import is_constant
from samplercheck.checks.rounding.grids import (
    FLOAT32,
    MOST_DIGITS,
    Grid,
    ending_in_zeros,
    grids_of,
    joined,
)
from samplercheck.checks.rounding.precision import Format, RoundingBounds, digits_of, is_whole
from samplercheck.draws import Array, Draws

USUAL_DIGITS = 6  # assumed if a side does not show its digits: the default of C's %g
# A constant needs this many digits to pass for a rounded value: 0.3333 is 1/3, but 0.3 is not.
CONSTANT_DIGITS = 4
NEGLIGIBLE_STEP = 0.01  # in sd: rounding this fine has no practical effect on a test
ONE_SD_LEVELS = (0.16, 0.84)  # these quantiles of a normal lie one sd from its mean
# A quantity is continuous if this share of its draws lie further than NEARLY_WHOLE from a whole
# number. The margins allow for integers that were computed in floating point.
CONTINUOUS_SHARE, NEARLY_WHOLE = 0.1, 1e-6
# This quantile of the departures from a constant stands for the largest, ignoring a rare outlier.
DEPARTURE_LEVEL = 0.999


@dataclass
class RoundedPair:
    """Two sides' draws, rounded to the coarsest grid that either may have been saved on.

    Each quantity has its own grid. The mappings are keyed by quantity, and are filled in when
    `rows` first returns that quantity. In them, side 0 is `a` and side 1 is `b`.
    """

    a: Draws
    b: Draws
    rounding: dict[str, RoundingBounds] = field(default_factory=dict)
    steps: dict[str, float] = field(default_factory=dict)  # the typical step of the common grid
    mean_shifts: dict[str, float] = field(default_factory=dict)  # how far that grid moves a mean
    spread_lost: dict[str, int] = field(default_factory=dict)  # the side rounded to a constant
    # The side with only whole numbers where the other is continuous.
    whole_only: dict[str, int] = field(default_factory=dict)
    _constants: dict[str, float] = field(default_factory=dict)
    _common_grids: dict[str, Grid] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._formats = Format.of(self.a.variables), Format.of(self.b.variables)

    def rows(self, names: Sequence[str]) -> tuple[Array, Array]:
        """Each side's draws of these quantities, rounded alike, with shape (quantity, draw)."""
        a, b = self.a.rows(names), self.b.rows(names)
        for name, x, y in zip(names, a, b, strict=True):
            if name not in self.rounding:
                self._inspect(name, x, y)
            if name in self._constants:
                x[:] = y[:] = self._constants[name]
            elif grid := self._common_grids.get(name):
                grid.round_in_place(x)
                grid.round_in_place(y)
        return a, b

    def _inspect(self, name: str, x: Array, y: Array) -> None:
        """Infer how each side's draws of one quantity were rounded, and record the common grid."""
        arithmetic = max(self._formats[0].arithmetic(x), self._formats[1].arithmetic(y))
        self.rounding[name] = RoundingBounds(arithmetic)
        constant = is_constant(x), is_constant(y)
        if any(constant):
            self._inspect_constant(name, x, y, constant)
            return
        sides = (x, y), (y, x)
        found = [self._saved_on(side, *sides[side]) for side in range(2)]
        for side, (own, other) in enumerate(sides):
            if not found[side] and is_whole(own) and not is_whole(other):
                if np.mean(np.abs(other - np.rint(other)) > NEARLY_WHOLE) >= CONTINUOUS_SHARE:
                    self.whole_only[name] = side
                return
        if not any(found):
            return
        self.rounding[name] = joined(grids[0] for grids in found if grids).error_bounds(arithmetic)
        grid = joined([*found[0], *found[1]])
        if step := max(grid.typical_step(x), grid.typical_step(y)):
            self._common_grids[name], self.steps[name] = grid, step
            self.mean_shifts[name] = max(grid.mean_shift(x), grid.mean_shift(y))

    def _saved_on(self, side: int, x: Array, other: Array) -> list[Grid]:
        """The grids that this side's draws `x` may have been rounded to, the likeliest first."""
        if not is_whole(x):
            return grids_of(x)
        return [*ending_in_zeros(x), *filter(None, [self._lost_fractions(side, x, other)])]

    def _lost_fractions(self, side: int, x: Array, other: Array) -> Grid | None:
        """The grid that explains why `x` has only whole numbers, or None if they are true integers.

        Rounding explains them if the side's format has too few digits for a fraction, if the other
        side's fractions are too small for that format, or if 1 is negligible against the sd.
        """
        stored = self._formats[side]
        digits = stored.digits or USUAL_DIGITS
        grids = [Grid(significant=digits)] * (digits <= MOST_DIGITS) + [FLOAT32] * stored.is_single
        for grid in grids:
            if grid.steps(x).min() >= 1 and grid.contains_all(x):
                return grid
        if is_whole(other):
            return None
        is_unseen = np.abs(other - np.rint(other)) <= stored.step_at(1)
        is_negligible = NEGLIGIBLE_STEP * np.ptp(np.quantile(other, ONE_SD_LEVELS)) >= 2
        return Grid(decimals=0) if is_negligible or is_unseen.all() else None

    def _inspect_constant(self, name: str, x: Array, y: Array, constant: tuple[Array, ...]) -> None:
        """Handle a quantity that is constant on at least one side.

        Both sides get the same constant if rounding explains all the difference between them.
        """
        if all(constant):
            if _same_constant(x[0], y[0], self.rounding[name].arithmetic):
                self._constants[name] = x[0]
            return
        side = constant.index(np.True_)
        value, other = (x, y)[side][0], (y, x)[side]
        # Only draws that differ are counted, so that a rare but large departure is not missed.
        departures = np.abs(other[other != value] - value)
        if np.quantile(departures, DEPARTURE_LEVEL) <= self._formats[side].step_at(value):
            self.spread_lost[name], self._constants[name] = side, value


def _same_constant(a: float, b: float, arithmetic: float) -> bool:
    """Whether two constants are equal up to floating-point error, or one is the other rounded."""
    if is_constant(np.array([a, b])):
        return True
    for short, full in ((a, b), (b, a)):
        digits = digits_of(short)
        if short == round(short) or digits < CONSTANT_DIGITS:
            continue
        if float(f"{full:.{digits}g}") == short or abs(a - b) <= 2 * arithmetic * abs(a):
            return True
    return False
