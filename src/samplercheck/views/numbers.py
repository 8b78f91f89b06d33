"""Figures as people read them: with as many digits as their Monte Carlo error supports."""

import math

from samplercheck.result import Estimate

ABSENT = "-"


def figure(value: float | None, pattern: str = ".2g") -> str:
    return ABSENT if value is None or math.isnan(value) else format(value, pattern)


def count(value: float | None) -> str:
    return figure(value, ",.0f")


def with_error(estimate: Estimate, sign: str = "+/-") -> str:
    """The value, to the first digit of its error, or the second where that digit is 1."""
    value, error = estimate.value, estimate.mcse
    if not (math.isfinite(value) and 0 < error < math.inf):
        return figure(value, ".6g")
    last = math.floor(math.log10(error / 1.95))
    if -7 <= last <= 4 and abs(value) < 1e12:
        value, error = round(value, -last) + 0.0, round(error, -last)
        return f"{value:.{max(0, -last)}f} {sign} {error:.{max(0, -last)}f}"
    digits = math.floor(math.log10(max(abs(value), error))) - last
    return f"{value:.{min(digits, 16)}e} {sign} {error:.0e}"
