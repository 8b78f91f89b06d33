"""Bound the rounding error in draws, and find quantities that are constant up to that error."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from samplercheck.checks.estimators.array_operations import LARGEST
from samplercheck.draws import Array

# The relative difference below which two values may be the same number.
DOUBLE = 1e-14  # in float64, since R and spreadsheets write only 15 digits
SINGLE = 2.0**-22  # in float32, after a few roundings
# A quantity is constant if its relative range is within this many times DOUBLE or SINGLE. Errors
# accumulate in a computed constant, such as a sum of weights.
CONSTANT_RANGE = 8

# A few draws of a few quantities show the format, since one value with full precision rules out
# rounding.
PROBES = 16
QUANTITIES_PROBED = 12
MOST_DECIMALS = 10  # the most decimal places that a side's format is searched for
# A quantity needs this many distinct values among its probes to show the format. One that is always
# 0.5 or 0.25 has few digits however it was written.
FEWEST_VALUES = 8

# A total that should be 0 keeps a residue from cancellation. A residue lies between these shares of
# the side's largest values. Anything smaller is taken for a quantity that really is tiny.
LEAST_RESIDUE, MOST_RESIDUE = 1e-20, {DOUBLE: 1e-11, SINGLE: 1e-5}
LARGEST_RESIDUE = 1e-3  # a larger value is never a residue, however large the other quantities are


@dataclass(frozen=True)
class RoundingBounds:
    """Bounds on the rounding error in one quantity, from arithmetic and from being saved."""

    arithmetic: float = DOUBLE  # floating-point error, as a share of the value
    relative_step: float = 0.0  # from limited significant digits, as a share of the value
    absolute_step: float = 0.0  # from limited decimal places


def probes(x: Array) -> Array:
    """About PROBES evenly spaced draws of one quantity, and its two extremes."""
    return np.append(x[:: max(1, len(x) // PROBES)], [x.min(), x.max()]).astype(float)


def is_whole(x: Array) -> bool:
    return not (np.any(x[:PROBES] % 1) or np.any(x % 1))


@lru_cache(maxsize=1024, typed=True)  # the same probes recur for each pair of sides
def digits_of(value: float) -> int:
    """The significant digits in the shortest decimal that identifies this float."""
    return len(np.format_float_scientific(abs(value)).partition("e")[0]) - 1


def relative_precision(x: Array) -> float:
    """The relative precision of one quantity's draws.

    It is SINGLE if they could be float32 values, in binary or as text, and otherwise DOUBLE or near
    it.
    """
    some = probes(x)
    if is_whole(some) or np.abs(some).max() > np.finfo(np.float32).max:
        return DOUBLE
    for value, single in zip(some.tolist(), some.astype(np.float32), strict=True):
        if value not in (float(single), *map(float, (single.astype(str), *_as_text(single)))):
            # 13 or 14 digits are too many for `grids` to detect, but fewer than DOUBLE assumes.
            if any(digits_of(each) > 14 for each in some):
                return DOUBLE
            digits = max(map(digits_of, some))
            return 10.0 ** (1 - digits) if digits >= 13 else DOUBLE
    return SINGLE


def _as_text(value: np.float32) -> tuple[str, ...]:
    """The value as text with 8 and with 9 digits, the usual formats for a float32."""
    return f"{float(value):.8g}", f"{float(value):.9g}"


@dataclass(frozen=True)
class Format:
    """How one side's non-integer values were stored, as inferred from several quantities."""

    digits: int | None = None  # the most significant digits seen
    is_single: bool = False  # the values are float32
    decimals: int | None = None  # the decimal places, if these are limited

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
        is_single = all(relative_precision(some) == SINGLE for some in real)
        every = np.concatenate(real)
        fits = (n for n in range(1, MOST_DECIMALS + 1) if np.array_equal(np.round(every, n), every))
        return cls(digits, is_single, next(fits, None) if digits < 15 else None)

    def arithmetic(self, x: Array) -> float:
        """The relative precision of one of this side's quantities.

        Any short decimal looks like a float32 written as text. So SINGLE also requires that the
        side's other quantities do not contradict it, or that the values are exactly float32.
        """
        found = relative_precision(x)
        if found == SINGLE and self.digits and not self.is_single:
            return SINGLE if np.array_equal(probes(x), probes(x).astype(np.float32)) else DOUBLE
        return found

    def step_at(self, value: float) -> float:
        """The most that saving could have moved a value of this size."""
        share = 10.0 ** (1 - self.digits) if self.digits else 0.0
        share = max(share, CONSTANT_RANGE * SINGLE if self.is_single else DOUBLE)
        return max(abs(value) * share, 10.0**-self.decimals if self.decimals else 0.0)


def rounding_constants(quantities: Mapping[str, Array]) -> dict[str, float]:
    """The quantities that vary only by rounding error, each with its constant value.

    There are two kinds. One has a negligible range relative to its size, as a sum of weights has,
    and gets its median. The other is the residue of a sum that cancels, and gets 0.
    """
    found, small, largest, stored = {}, {}, 0.0, Format.of(quantities)
    for name, x in quantities.items():
        some = x[:: max(1, len(x) // PROBES)].astype(float)
        size = float(np.abs(some).max())
        if not size < LARGEST:  # the gate `non_finite` reports these
            continue
        largest = max(largest, size if size > LARGEST_RESIDUE else 0.0)
        if size > LARGEST_RESIDUE and np.ptp(some) > CONSTANT_RANGE * SINGLE * size:
            continue
        low, high = float(x.min()), float(x.max())
        if not low < high or not max(-low, high) < LARGEST:
            continue
        if high - low <= CONSTANT_RANGE * stored.arithmetic(x) * abs(high) and not is_whole(x):
            found[name] = float(np.sort(x)[len(x) // 2])
        elif low <= 0 <= high:
            small[name] = max(-low, high)
    shares = LEAST_RESIDUE, MOST_RESIDUE[SINGLE if stored.is_single else DOUBLE]
    least, most = np.multiply(shares, largest or 1.0)
    for name, size in small.items():
        if least < size < min(most, LARGEST_RESIDUE) and _has_few_values(quantities[name]):
            found[name] = 0.0
    return found


def _has_few_values(x: Array) -> bool:
    """Whether values recur often. Residues of cancellation do, and continuous draws do not."""
    visits = x[np.flatnonzero(np.diff(x, prepend=np.nan))]
    return 2 * len(np.unique(visits)) < len(visits)
