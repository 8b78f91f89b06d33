"""Formatting numbers, with as many digits as their Monte Carlo error supports."""

import math

from samplercheck.result import Estimate

ABSENT = "-"
TWO_DIGITS_BELOW = (
    1.95  # an error whose leading digits are below this would lose too much to rounding
)
# Outside these limits, fixed notation needs too many digits, and scientific notation is used.
FIXED_POWERS = range(-7, 5)  # the power of ten of the last digit shown
LARGEST_FIXED = 1e12


def figure(value: float | None, pattern: str = ".2g") -> str:
    return ABSENT if value is None or math.isnan(value) else format(value, pattern)


def count(value: float | None) -> str:
    return figure(value, ",.0f")


def with_error(estimate: Estimate, sign: str = "+/-") -> str:
    """Format as "value +/- error", to the error's first digit, or its second if the first is 1."""
    value, error = estimate.value, estimate.mcse
    if not (math.isfinite(value) and 0 < error < math.inf):
        return figure(value, ".6g")
    last = math.floor(math.log10(error / TWO_DIGITS_BELOW))
    if last in FIXED_POWERS and abs(value) < LARGEST_FIXED:
        value, error = round(value, -last) + 0.0, round(error, -last)  # + 0.0 turns -0.0 into 0.0
        return f"{value:.{max(0, -last)}f} {sign} {error:.{max(0, -last)}f}"
    digits = math.floor(math.log10(max(abs(value), error))) - last
    return f"{value:.{min(digits, 16)}e} {sign} {error:.0e}"
