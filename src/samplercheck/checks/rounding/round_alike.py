"""Draws saved with few digits: round the other side alike, so that the file is not blamed."""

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
from samplercheck.checks.rounding.precision import Format, Noise, digits_of, is_whole
from samplercheck.draws import Array, Draws

USUAL_DIGITS = 6  # the fewest that a program writes unless it is told to
CONSTANT_DIGITS = 4  # 0.3333 is a rounded third, but 0.3 is another number
NEGLIGIBLE_STEP = 0.01  # in sd
CONTINUOUS_SHARE = 0.1  # of a side's draws lie between whole numbers, if it is continuous


@dataclass
class Pair:
    """Two sides' draws, each quantity on the coarsest grid that either may have been saved on."""

    a: Draws
    b: Draws
    noise: dict[str, Noise] = field(default_factory=dict)
    steps: dict[str, float] = field(default_factory=dict)  # typical, where one side was rounded
    pulls: dict[str, float] = field(default_factory=dict)  # of that rounding, on a mean
    blotted: dict[str, int] = field(default_factory=dict)  # the side whose digits hide all spread
    cast: dict[str, int] = field(default_factory=dict)  # the side that has only whole numbers
    _constants: dict[str, float] = field(default_factory=dict)
    _imposed: dict[str, Grid] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._formats = Format.of(self.a.variables), Format.of(self.b.variables)

    def rows(self, names: Sequence[str]) -> tuple[Array, Array]:
        a, b = self.a.rows(names), self.b.rows(names)
        for name, x, y in zip(names, a, b, strict=True):
            if name not in self.noise:
                self._inspect(name, x, y)
            if name in self._constants:
                x[:] = y[:] = self._constants[name]
            elif grid := self._imposed.get(name):
                grid.impose(x)
                grid.impose(y)
        return a, b

    def _inspect(self, name: str, x: Array, y: Array) -> None:
        arithmetic = max(self._formats[0].arithmetic(x), self._formats[1].arithmetic(y))
        self.noise[name] = Noise(arithmetic)
        constant = is_constant(x), is_constant(y)
        if any(constant):
            self._inspect_constant(name, x, y, constant)
            return
        sides = (x, y), (y, x)
        found = [self._saved_on(side, *sides[side]) for side in range(2)]
        for side, (own, other) in enumerate(sides):
            if not found[side] and is_whole(own) and not is_whole(other):
                if np.mean(np.abs(other - np.rint(other)) > 1e-6) >= CONTINUOUS_SHARE:
                    self.cast[name] = side
                return
        if not any(found):
            return
        self.noise[name] = joined(grids[0] for grids in found if grids).noise(arithmetic)
        grid = joined([*found[0], *found[1]])
        if step := max(grid.cost(x), grid.cost(y)):
            self._imposed[name], self.steps[name] = grid, step
            self.pulls[name] = max(grid.pull(x), grid.pull(y))

    def _saved_on(self, side: int, x: Array, other: Array) -> list[Grid]:
        if not is_whole(x):
            return grids_of(x)
        return [*ending_in_zeros(x), *filter(None, [self._lost_fractions(side, x, other)])]

    def _lost_fractions(self, side: int, x: Array, other: Array) -> Grid | None:
        """Whole numbers are counts, unless the side has too few digits for their fractions, or a
        step of 1 is negligible."""
        held = self._formats[side]
        digits = held.digits or USUAL_DIGITS
        grids = [Grid(significant=digits)] * (digits <= MOST_DIGITS) + [FLOAT32] * held.is_single
        for grid in grids:
            if grid.steps(x).min() >= 1 and grid.holds(x):
                return grid
        if is_whole(other):
            return None
        is_unseen = np.abs(other - np.rint(other)) <= held.step_at(1)
        is_negligible = NEGLIGIBLE_STEP * np.ptp(np.quantile(other, [0.16, 0.84])) >= 2
        return Grid(decimals=0) if is_negligible or is_unseen.all() else None

    def _inspect_constant(self, name: str, x: Array, y: Array, constant: tuple[Array, ...]) -> None:
        if all(constant):
            if _same_constant(x[0], y[0], self.noise[name].arithmetic):
                self._constants[name] = x[0]
            return
        side = constant.index(np.True_)
        value, other = (x, y)[side][0], (y, x)[side]
        # Those of a rare event are few, but large.
        departures = np.abs(other[other != value] - value)
        if np.quantile(departures, 0.999) <= self._formats[side].step_at(value):
            self.blotted[name], self._constants[name] = side, value


def _same_constant(a: float, b: float, arithmetic: float) -> bool:
    if is_constant(np.array([a, b])):
        return True
    for short, full in ((a, b), (b, a)):
        digits = digits_of(short)
        if short == round(short) or digits < CONSTANT_DIGITS:
            continue
        if float(f"{full:.{digits}g}") == short or abs(a - b) <= 2 * arithmetic * abs(a):
            return True
    return False
