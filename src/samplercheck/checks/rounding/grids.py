"""Infer how draws were rounded: to decimal places, to significant digits, or to float32.

A *grid* is the set of numbers that one such rounding can produce, and its *step* is their spacing.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from samplercheck.checks.estimators.array_operations import LARGEST
from samplercheck.checks.rounding.precision import RoundingBounds, probes
from samplercheck.draws import Array

MOST_DIGITS = 12  # draws with more digits are treated as unrounded
SINGLE_BITS = 24  # the significant bits of a float32
FINEST_STEP = 1e-307  # near the smallest float64 that has full precision
RANKING_DRAWS = 1000  # enough draws to rank the grids that fit
# Whole numbers count as rounded only if this many distinct values end in zeros. Fewer could be the
# largest of some counts, ending in 0 by chance.
FEWEST_ENDING_IN_ZERO = 3
DIVISION_ERROR = 1e-15  # the relative error in value / step: a few units in the last place
# If that error reaches this share of a step, too many values would seem to be on the grid.
LARGEST_DIVISION_ERROR = 0.01
TIE_BREAK = 1e-6  # in steps: enough to decide an exact half, and too little to matter otherwise


@dataclass(frozen=True)
class Grid:
    """A way of rounding. If several limits are set, the coarsest at each value applies."""

    decimals: int | None = None
    significant: int | None = None
    bits: int | None = None

    def __or__(self, other: "Grid") -> "Grid":
        """The grid that has the limits of both."""
        limits = zip(vars(self).values(), vars(other).values(), strict=True)
        return Grid(*(min((n for n in pair if n is not None), default=None) for pair in limits))

    def steps(self, x: Array) -> Array:
        """The spacing of the grid near each draw."""
        steps = [] if self.decimals is None else [np.full(x.shape, 10.0**-self.decimals)]
        steps += [_last_place(x, self.significant, 10.0)] if self.significant else []
        steps += [_last_place(x, self.bits, 2.0)] if self.bits else []
        return np.asarray(reduce(np.maximum, steps))

    def contains(self, x: Array) -> Array:
        """For each draw, whether it lies on the grid."""
        with np.errstate(over="ignore", invalid="ignore"):
            multiples = x / self.steps(x)
            error = DIVISION_ERROR * np.abs(multiples)
            is_near = np.abs(multiples - np.rint(multiples)) <= error
            return np.asarray(is_near & (error < LARGEST_DIVISION_ERROR))

    def contains_all(self, x: Array) -> bool:
        return bool(self.contains(x).all())

    def round_in_place(self, x: Array) -> None:
        """Round one quantity's draws to the grid, in place."""
        step = self.steps(x)
        multiples = x / step
        multiples[::2] += TIE_BREAK  # exact halves go up and down in turn, to avoid bias
        multiples[1::2] -= TIE_BREAK
        x[:] = np.rint(multiples) * step

    def typical_step(self, x: Array) -> float:
        """The root mean square step at the draws, counting 0 for a draw already on the grid."""
        steps = np.where(self.contains(x), 0.0, self.steps(x))
        widest = steps.max() or 1.0  # dividing by this keeps the squares finite
        return float(widest * np.sqrt(np.mean((steps / widest) ** 2)))

    def mean_shift(self, x: Array) -> float:
        """How far rounding to the grid would move the mean: near 0 if the density is smooth."""
        self.round_in_place(rounded := x.copy())
        return abs(float(np.mean(rounded - x)))

    def error_bounds(self, arithmetic: float) -> RoundingBounds:
        """Bounds on the error of values on this grid, given the relative error of arithmetic."""
        relative = [base ** (1 - n) for n, base in ((self.significant, 10), (self.bits, 2)) if n]
        absolute = 0.0 if self.decimals is None else 10.0**-self.decimals
        return RoundingBounds(arithmetic, max(relative, default=0.0), absolute)


def _last_place(x: Array, digits: int, base: float) -> Array:
    """The value of one unit in the last of `digits` significant digits, at each draw."""
    sizes = np.minimum(np.fmax(np.abs(x), FINEST_STEP), LARGEST)
    exponents = np.floor(np.log10(sizes) if base == 10 else np.log2(sizes)).astype(int)
    least = exponents.min()  # compute one power for each exponent, and not for each draw
    powers = base ** (np.arange(least, exponents.max() + 1) + 1 - digits)
    return np.asarray(np.maximum(powers, FINEST_STEP).take(exponents - least))


FLOAT32 = Grid(bits=SINGLE_BITS)
# Fixed decimal places, and significant digits. Each list runs from coarsest to finest.
FIXED = [Grid(decimals=count) for count in range(MOST_DIGITS + 1)]
FLOATING = [Grid(significant=count) for count in range(1, MOST_DIGITS + 1)]


def joined(grids: Iterable[Grid]) -> Grid:
    return reduce(Grid.__or__, grids)


def _coarsest(kind: Iterable[Grid], *samples: Array) -> Grid | None:
    """The first grid of `kind` that contains every sample. A small first sample saves time."""
    return next((grid for grid in kind if all(map(grid.contains_all, samples))), None)


def grids_of(x: Array) -> list[Grid]:
    """The coarsest grid of each kind that contains all of one quantity's draws, the likeliest
    first.

    Several may fit: 0.25, 0.5 and 1 could have two decimals or two significant digits. The
    likeliest has the largest product of steps at the draws.
    """
    some = probes(x)
    if not (FLOATING[-1].contains_all(some) or FLOAT32.contains_all(some)):
        return []
    found = [_coarsest(kind, some, x) for kind in (FIXED, FLOATING, [FLOAT32])]
    sample = x[x != 0][:: -(-len(x) // RANKING_DRAWS)]  # a spike at 0 lies on every grid
    return sorted(filter(None, found), key=lambda grid: -np.log(grid.steps(sample)).sum().round(6))


def ending_in_zeros(x: Array) -> list[Grid]:
    """For whole numbers such as 12300 and 4560, the grid of significant digits that they lie on.

    The list is empty if chance could explain their trailing zeros.
    """
    some = probes(x)
    grid = _coarsest(FLOATING, some)
    if not grid or grid.steps(some).max() <= 1 or not (grid := _coarsest(FLOATING, some, x)):
        return []
    return [grid] * bool(np.count_nonzero(grid.steps(np.unique(x)) > 1) >= FEWEST_ENDING_IN_ZERO)
