"""Draws saved with few digits: round the other side alike, so that the file is not blamed."""

from collections.abc import Callable

import numpy as np

from samplercheck.checks.rows import is_constant
from samplercheck.draws import Array

MOST_DIGITS = 12  # more than this is as good as unrounded
PROBES = 64  # draws tried first, since an unrounded side shows at once
CONSTANT_DIGITS = 4  # 0.3333 is a rounded third, but 0.3 is another number

Steps = Callable[[Array], Array]  # the spacing of representable values near each draw


def _decimals(digits: int) -> Steps:
    return lambda x: np.full(x.shape, 10.0**-digits)


def _significant(digits: int) -> Steps:
    return lambda x: 10.0 ** (np.floor(np.log10(np.maximum(np.abs(x), 1e-290))) + 1 - digits)


def _single_precision(x: Array) -> Array:
    return np.asarray(2.0 ** (np.frexp(x)[1] - 24.0))


def _fits(x: Array, steps: Steps) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        multiples = x / steps(x)
        slack = 1e-15 * np.abs(multiples)
        return bool(np.all((np.abs(multiples - np.rint(multiples)) <= slack) & (slack < 0.01)))


def _grid(x: Array) -> Steps | None:
    """The coarsest way of saving numbers that explains every draw, if any does."""
    probes = x[:: max(1, len(x) // PROBES)]
    if not (_fits(probes, _significant(MOST_DIGITS)) or _fits(probes, _single_precision)):
        return None
    grids = [
        *map(_decimals, range(MOST_DIGITS + 1)),
        *map(_significant, range(1, MOST_DIGITS + 1)),
        _single_precision,
    ]
    grids.sort(key=lambda steps: -steps(probes).mean())
    return next((steps for steps in grids if _fits(probes, steps) and _fits(x, steps)), None)


def round_alike(a: Array, b: Array) -> float:
    """Put one quantity's two sides on the coarser side's grid, in place.

    Returns the grid's typical step, or 0 if nothing had to change.
    """
    if is_constant(a) and is_constant(b):
        b[:] = a[0] if _same_constant(a[0], b[0]) else b[0]
        a[:] = a[0]
        return 0.0
    grids = [(steps, x) for x in (a, b) if (steps := _grid(x))]
    if not grids or is_constant(a) or is_constant(b):
        return 0.0
    if _fits(a, _decimals(0)) and _fits(b, _decimals(0)):
        return 0.0  # counts are not rounded
    steps, coarse = max(grids, key=lambda grid: grid[0](grid[1]).mean())
    if _fits(a, steps) and _fits(b, steps):
        return 0.0
    for x in (a, b):
        step = steps(x)
        nudge = 1e-6 * (-1.0) ** np.arange(len(x))  # exact halves go up and down in turn
        x[:] = np.rint(x / step + nudge) * step
    return float(np.median(steps(coarse)))


def _same_constant(a: float, b: float) -> bool:
    if is_constant(np.array([a, b])):
        return True
    for short, full in ((a, b), (b, a)):
        if short == round(short):
            continue
        digits = len(np.format_float_scientific(abs(short)).partition("e")[0]) - 1
        if digits >= CONSTANT_DIGITS and float(f"{full:.{digits}g}") == short:
            return True
        if abs(full) < np.finfo(np.float32).max and float(np.float32(full)) == short:
            return True
    return False
