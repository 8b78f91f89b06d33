"""Steps that many samplers need, for use in your own blocks."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtri_exp

__all__ = ["metropolis", "slice_step", "truncated_normal"]

Point = TypeVar("Point")

_MOST_WIDTHS = 1000  # a slice's bracket grows no further, so a flat density cannot hang it


def metropolis(
    current: Point,
    proposal: Point,
    log_density: Callable[[Point], float],
    rng: Generator,
    log_hastings: float = 0.0,
) -> Point:
    """The proposal if it is accepted, and otherwise the current point.

    `current` and `proposal` are points that `log_density` takes, and `rng` is the chain's
    generator. `log_hastings` is log q(current | proposal) - log q(proposal | current), which is 0
    for a symmetric proposal. Outside its support, `log_density` should return -inf.

    >>> x = sc.steps.metropolis(x, x + rng.normal(), lambda x: -x**2 / 2, rng)
    """
    log_ratio = log_density(proposal) - log_density(current) + log_hastings
    if math.isnan(log_ratio):  # a silent rejection would hide a bug in the density
        raise ValueError(f"the log acceptance ratio is NaN, from {current} to {proposal}")
    return proposal if -rng.standard_exponential() < log_ratio else current


def slice_step(
    current: float, log_density: Callable[[float], float], rng: Generator, width: float = 1.0
) -> float:
    """One slice-sampling update of a scalar, by stepping out and shrinking (Neal 2003).

    `log_density` is a function of that scalar, and `rng` is the chain's generator. Any `width` is
    valid, provided that it does not depend on the `current` point.

    >>> x = sc.steps.slice_step(x, lambda x: -x**2 / 2, rng)
    """
    # During the exact check, `rng` takes over this step, so that it can inspect the density.
    if intercept := getattr(rng, "slice_step", None):
        return float(intercept(current, log_density, width))
    level = log_density(current) - rng.standard_exponential()
    if not math.isfinite(level):
        raise ValueError(f"a slice cannot start at {current}, where the log density is {level}")
    # For reversibility, the bracket is placed at random around the point, and the allowed steps are
    # split at random between its two ends.
    left = current - width * rng.random()
    right = left + width
    leftward = int(_MOST_WIDTHS * rng.random())
    for _ in range(leftward):
        if not log_density(left) > level:
            break
        left -= width
    for _ in range(_MOST_WIDTHS - 1 - leftward):
        if not log_density(right) > level:
            break
        right += width
    while True:
        point = left + (right - left) * rng.random()
        if point == current or log_density(point) > level:
            return point
        left, right = (point, right) if point < current else (left, point)


def truncated_normal(
    mean: ArrayLike,
    sd: ArrayLike,
    rng: Generator,
    lower: ArrayLike = -math.inf,
    upper: ArrayLike = math.inf,
) -> Any:
    """Draw from a normal with this `mean` and `sd`, truncated to lie between `lower` and `upper`.

    `rng` is the chain's generator. The arguments are broadcast, with one draw for each element. The
    CDF is inverted on the log scale and in the left tail, so the result is accurate even for a
    bound that is hundreds of sd from the mean.

    >>> z = sc.steps.truncated_normal([-1.0, 2.0], 1.0, rng, lower=0)
    """
    a, b = np.subtract(lower, mean) / sd, np.subtract(upper, mean) / sd
    if not np.all(a < b):
        raise ValueError("a truncated normal needs a finite mean, sd > 0 and lower < upper")
    sign = np.where(a > -b, -1.0, 1.0)
    log_low = log_ndtr(np.minimum(sign * a, sign * b))
    log_high = log_ndtr(np.maximum(sign * a, sign * b))
    log_p = log_high + np.log1p(rng.random(sign.shape) * np.expm1(log_low - log_high))
    return np.clip(mean + sign * ndtri_exp(log_p) * sd, lower, upper)
