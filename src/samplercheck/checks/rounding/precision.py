"""How far the last digits of a side's draws can be trusted, and what is constant but for them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from samplercheck.checks.estimators.array_operations import LARGEST
from samplercheck.draws import Array

# Two values that differ by less than this share may be the same number.
DOUBLE = 1e-14  # R and spreadsheets write 15 digits
SINGLE = 2.0**-22  # a few roundings in float32
CONSTANT_RANGE = 8  # times that: a sum of weights is 1 only to within this

PROBES = 16  # draws that are looked at, since a full-precision quantity shows at once
QUANTITIES_PROBED = 12
MOST_DECIMALS = 10
FEWEST_VALUES = 8  # in the probes: 0.5 and 0.25 say nothing about how a file was written

# A total that should be 0 is left with this share of the numbers that cancelled.
LEAST_RESIDUE, MOST_RESIDUE = 1e-20, {DOUBLE: 1e-11, SINGLE: 1e-5}
LARGEST_RESIDUE = 1e-3  # whatever else the draws hold, a larger value is meant


@dataclass(frozen=True)
class Noise:
    """The doubt in one quantity's values: from arithmetic, and from the grid they were saved on."""

    arithmetic: float = DOUBLE  # a share of the value
    relative_step: float = 0.0
    absolute_step: float = 0.0


def probes(x: Array) -> Array:
    return np.append(x[:: max(1, len(x) // PROBES)], [x.min(), x.max()]).astype(float)


def is_whole(x: Array) -> bool:
    return not (np.any(x[:PROBES] % 1) or np.any(x % 1))


@lru_cache(maxsize=1024, typed=True)  # each pair of sides asks about the same probes
def digits_of(value: float) -> int:
    return len(np.format_float_scientific(abs(value)).partition("e")[0]) - 1


def arithmetic_of(x: Array) -> float:
    """SINGLE if the values are those of float32, be it in binary or written out; else DOUBLE."""
    some = probes(x)
    if is_whole(some) or np.abs(some).max() > np.finfo(np.float32).max:
        return DOUBLE
    for value, single in zip(some.tolist(), some.astype(np.float32), strict=True):
        if value not in (float(single), *map(float, (single.astype(str), *_written(single)))):
            digits = max(map(digits_of, some))
            return 10.0 ** (1 - digits) if digits in (13, 14) else DOUBLE  # too fine for a grid
    return SINGLE


def _written(value: np.float32) -> tuple[str, ...]:
    return f"{float(value):.8g}", f"{float(value):.9g}"


@dataclass(frozen=True)
class Format:
    """How a side holds its real numbers, as far as they show it."""

    digits: int | None = None
    is_single: bool = False
    decimals: int | None = None

    @classmethod
    def of(cls, quantities: Mapping[str, Array]) -> "Format":
        real = []
        for x in quantities.values():
            some = probes(x)
            if np.isfinite(some).all() and len(set(some)) >= FEWEST_VALUES:
                real += [] if is_whole(some) else [some]
            if len(real) == QUANTITIES_PROBED:
                break
        if not real:
            return cls(None, any(x.dtype == np.float32 for x in quantities.values()))
        digits = max(digits_of(value) for some in real for value in some)
        is_single = all(arithmetic_of(some) == SINGLE for some in real)
        every = np.concatenate(real)
        fits = (n for n in range(1, MOST_DECIMALS + 1) if np.array_equal(np.round(every, n), every))
        return cls(digits, is_single, next(fits, None) if digits < 15 else None)

    def arithmetic(self, x: Array) -> float:
        """Any short decimal passes for a float32 written out, so the rest must bear that out."""
        found = arithmetic_of(x)
        if found == SINGLE and self.digits and not self.is_single:
            return SINGLE if np.array_equal(probes(x), probes(x).astype(np.float32)) else DOUBLE
        return found

    def step_at(self, value: float) -> float:
        """The most that saving could have moved a value of this size."""
        share = 10.0 ** (1 - self.digits) if self.digits else 0.0
        share = max(share, CONSTANT_RANGE * SINGLE if self.is_single else DOUBLE)
        return max(abs(value) * share, 10.0**-self.decimals if self.decimals else 0.0)


def rounding_constants(quantities: Mapping[str, Array]) -> dict[str, float]:
    """The quantities that vary only by rounding error, each with the value that it stands for."""
    found, small, largest, held = {}, {}, 0.0, Format.of(quantities)
    for name, x in quantities.items():
        some = x[:: max(1, len(x) // PROBES)].astype(float)
        size = float(np.abs(some).max())
        if not size < LARGEST:  # too large, or not a number: other gates say so
            continue
        largest = max(largest, size if size > LARGEST_RESIDUE else 0.0)
        if size > LARGEST_RESIDUE and np.ptp(some) > CONSTANT_RANGE * SINGLE * size:
            continue
        low, high = float(x.min()), float(x.max())
        if not low < high or not max(-low, high) < LARGEST:
            continue
        if high - low <= CONSTANT_RANGE * held.arithmetic(x) * abs(high) and not is_whole(x):
            found[name] = float(np.sort(x)[len(x) // 2])
        elif low <= 0 <= high:
            small[name] = max(-low, high)
    shares = LEAST_RESIDUE, MOST_RESIDUE[SINGLE if held.is_single else DOUBLE]
    least, most = np.multiply(shares, largest or 1.0)
    for name, size in small.items():
        if least < size < min(most, LARGEST_RESIDUE) and _has_few_values(quantities[name]):
            found[name] = 0.0
    return found


def _has_few_values(x: Array) -> bool:
    """Cancellation leaves a few last bits, which recur. What is merely small does not."""
    visits = x[np.flatnonzero(np.diff(x, prepend=np.nan))]
    return 2 * len(np.unique(visits)) < len(visits)
