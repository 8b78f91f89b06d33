"""The values that are left when numbers are saved with few digits, and telling them from draws."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from samplercheck.checks.estimators.array_operations import LARGEST
from samplercheck.checks.rounding.precision import Noise, probes
from samplercheck.draws import Array

MOST_DIGITS = 12  # more than this is as good as unrounded
SINGLE_BITS = 24
FINEST_STEP = 1e-307  # a smaller number loses digits of its own
LOOKED_AT = 1000  # draws, to tell which way of saving them is the likelier
TELLING_VALUES = 3  # if the largest of some counts all end in 0, chance explains fewer than this


@dataclass(frozen=True)
class Grid:
    """Limits on a number's digits. Where there are several, the coarsest at each value applies."""

    decimals: int | None = None
    significant: int | None = None
    bits: int | None = None

    def __or__(self, other: "Grid") -> "Grid":
        limits = zip(vars(self).values(), vars(other).values(), strict=True)
        return Grid(*(min((n for n in pair if n is not None), default=None) for pair in limits))

    def steps(self, x: Array) -> Array:
        """The spacing of the grid near each draw."""
        steps = [] if self.decimals is None else [np.full(x.shape, 10.0**-self.decimals)]
        steps += [_last_place(x, self.significant, 10.0)] if self.significant else []
        steps += [_last_place(x, self.bits, 2.0)] if self.bits else []
        return np.asarray(reduce(np.maximum, steps))

    def has(self, x: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            multiples = x / self.steps(x)
            slack = 1e-15 * np.abs(multiples)
            return np.asarray((np.abs(multiples - np.rint(multiples)) <= slack) & (slack < 0.01))

    def holds(self, x: Array) -> bool:
        return bool(self.has(x).all())

    def impose(self, x: Array) -> None:
        step = self.steps(x)
        multiples = x / step
        multiples[::2] += 1e-6  # exact halves go up and down in turn
        multiples[1::2] -= 1e-6
        x[:] = np.rint(multiples) * step

    def cost(self, x: Array) -> float:
        """What imposing it would hide: the root mean square step, with 0 for a draw that stays."""
        steps = np.where(self.has(x), 0.0, self.steps(x))
        widest = steps.max() or 1.0  # which keeps the squares finite
        return float(widest * np.sqrt(np.mean((steps / widest) ** 2)))

    def pull(self, x: Array) -> float:
        """How far imposing it would move the mean. For smooth draws, up and down cancel."""
        self.impose(rounded := x.copy())
        return abs(float(np.mean(rounded - x)))

    def noise(self, arithmetic: float) -> Noise:
        relative = [base ** (1 - n) for n, base in ((self.significant, 10), (self.bits, 2)) if n]
        absolute = 0.0 if self.decimals is None else 10.0**-self.decimals
        return Noise(arithmetic, max(relative, default=0.0), absolute)


def _last_place(x: Array, digits: int, base: float) -> Array:
    sizes = np.minimum(np.fmax(np.abs(x), FINEST_STEP), LARGEST)
    exponents = np.floor(np.log10(sizes) if base == 10 else np.log2(sizes)).astype(int)
    least = exponents.min()  # there are few exponents, and a power is dear
    powers = base ** (np.arange(least, exponents.max() + 1) + 1 - digits)
    return np.asarray(np.maximum(powers, FINEST_STEP).take(exponents - least))


FLOAT32 = Grid(bits=SINGLE_BITS)
# Each from the coarsest to the finest.
FIXED = [Grid(decimals=count) for count in range(MOST_DIGITS + 1)]
FLOATING = [Grid(significant=count) for count in range(1, MOST_DIGITS + 1)]


def joined(grids: Iterable[Grid]) -> Grid:
    return reduce(Grid.__or__, grids)


def _coarsest(kind: Iterable[Grid], *samples: Array) -> Grid | None:
    """That holds every sample. A small one goes first, and rules most grids out cheaply."""
    return next((grid for grid in kind if all(map(grid.holds, samples))), None)


def grids_of(x: Array) -> list[Grid]:
    """The coarsest of each kind that explains every draw, the likeliest first.

    0.25, 0.5 and 1 may have two decimals or two digits, and nothing in them says which.
    """
    some = probes(x)
    if not (FLOATING[-1].holds(some) or FLOAT32.holds(some)):
        return []
    found = [_coarsest(kind, some, x) for kind in (FIXED, FLOATING, [FLOAT32])]
    sample = x[x != 0][:: -(-len(x) // LOOKED_AT)]  # a spike at 0 lies on every grid
    return sorted(filter(None, found), key=lambda grid: -np.log(grid.steps(sample)).sum().round(6))


def ending_in_zeros(x: Array) -> list[Grid]:
    """For whole numbers, the significant digits that they were cut to, if chance cannot explain."""
    some = probes(x)
    grid = _coarsest(FLOATING, some)
    if not grid or grid.steps(some).max() <= 1 or not (grid := _coarsest(FLOATING, some, x)):
        return []
    return [grid] * bool(np.count_nonzero(grid.steps(np.unique(x)) > 1) >= TELLING_VALUES)
