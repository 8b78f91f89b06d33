"""Look for posterior mass near zero and far from a baseline's draws.

This needs no candidate, so it can find a mode that the candidate misses too. From a typical draw,
the density is followed along rays in one parameter: outwards in both directions, and inwards to 0,
or to 1 for a probability. A ray's height is the density of the log distance from its origin, so
that a peak's height and width give its mass, whether that is a narrow spike or a wide slab.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import takewhile

import numpy as np

from samplercheck.draws import Array, Draws, variable_of
from samplercheck.engines import registry
from samplercheck.engines.missed_modes.mass import (
    Explored,
    Gap,
    MissedMode,
    in_densest_mode,
    spread_out,
)
from samplercheck.errors import InputError
from samplercheck.findings import GATES
from samplercheck.result import Finding
from samplercheck.suite.case import Case

# Rays cost about 60 evaluations of the density for each parameter, so only this many get them all,
# those of the smallest variables first. Up to MOST_AT_ZERO are tried at zero, which costs one.
MOST_SCOUTED, MOST_AT_ZERO = 12, 200
# An outward ray runs from NEAREST sd to FARTHEST sd, or to FARTHEST itself if the sd is below 1.
NEAREST, FARTHEST = 3, 1000
# Between the points of an outward ray. At 2, a mode as wide as the baseline's can fall between two.
OUTWARD_RATIO = 1.6
SMALLEST = 1e-10  # an inward ray ends at this share of its length
INWARD = np.linspace(0, math.log(SMALLEST), 18)  # the logs of those shares, about 4 times apart
MOST_PEAKS = 2  # examined on each ray, as a periodic likelihood has any number
# A peak is one that the baseline knows if this share of its draws lie between its neighbours.
KNOWN_SHARE = 0.05
# A peak is not examined if its mass along the ray is this many times too small to matter. The mass
# over all parameters can be larger than along one ray, since the others may fit the peak better.
RAY_ALLOWANCE = 1e4
LEAST_CORRELATION = 0.2  # a weaker one may be noise, which a long ray would magnify
MOST_DRAWS = 4000  # of the baseline, to bound the memory; a mode then needs 0.5% of the mass
TYPICAL_DRAWS = 10  # of which the rays start from the one with the highest density


@dataclass(frozen=True)
class _Ray:
    """The values `origin + sign * exp(s)` of one coordinate, for s in `grid`, which leads away
    from the baseline's draws."""

    at: int  # the coordinate
    slopes: Array  # how much every coordinate changes with that one
    origin: float
    sign: float
    grid: Array

    def value(self, s: float) -> float:
        return self.origin + self.sign * math.exp(s)

    def moved(self, points: Array, values: Array | float) -> Array:
        """The (draw, coordinate) points, moved until the ray's coordinate has these values."""
        images = points + np.outer(values - points[:, self.at], self.slopes)
        images[:, self.at] = values  # the sum above would round a tiny value
        return np.asarray(images)


def scout(case: Case, engine: str, draws: Draws, ess: float) -> tuple[Finding, ...]:
    """A finding if the engine's draws, of all its variables and with this ESS, miss a mode.

    Only chosen variables are scouted, and no sorted ones, whose other modes may be mere labels.
    """
    if not (models := registry.with_density([engine])):
        return ()
    rows = spread_out(np.arange(draws.total), MOST_DRAWS)
    sort = {name.casefold() for name in case.sort}
    with suppress(InputError), registry.open_density(case, models[0]) as density:
        explored = Explored(density, draws.taking(rows, (len(rows),)), min(ess, len(rows)))
        if explored.can_be_evaluated:
            mode = scouted_mode(explored, lambda v: case.records(v) and v.casefold() not in sort)
            return (mode.finding(engine),) if mode else ()
    message = f"No mode that {engine} may miss was sought, as its density could not be evaluated."
    return (GATES["engine"].finding(message, engine=engine),)


def scouted_mode(explored: Explored, is_wanted: Callable[[str], bool]) -> MissedMode | None:
    """A mode with mass that the baseline's draws lack; or None. `is_wanted` chooses variables."""
    start = max(spread_out(explored.points, TYPICAL_DRAWS), key=explored.log_density)
    variables = [variable_of(name) for name in explored.names]
    wanted = [at for at in np.flatnonzero(~explored.is_whole).tolist() if is_wanted(variables[at])]
    wanted.sort(key=lambda at: explored.is_free[variables[at]].sum())
    for rank, at in enumerate(wanted[:MOST_AT_ZERO]):
        for ray in _rays(explored, start, at, is_thorough=rank < MOST_SCOUTED):
            for peak, width in _peaks(explored, start, ray):
                if found := _mode_at(explored, ray, peak, width):
                    return found
    for variable in dict.fromkeys(variables[at] for at in wanted):
        columns = [at for at in wanted if variables[at] == variable]
        if 1 < len(columns) <= MOST_AT_ZERO and (found := _joint_spike(explored, start, columns)):
            return found
    return None


def _joint_spike(explored: Explored, start: Array, columns: list[int]) -> MissedMode | None:
    """A mode in which these coordinates are all near zero together, as a group's prior may give."""

    def log_density(s: float) -> float:
        point = start.copy()
        point[columns] *= math.exp(s)
        return explored.log_density(point)

    def height(s: float) -> float:
        return log_density(s) + len(columns) * s

    if log_density(INWARD[-1]) <= log_density(0):
        return None
    peak, _ = _summit(height, max(INWARD[2:], key=height), -INWARD[1])
    scale = math.exp(peak) * math.sqrt(np.mean(start[columns] ** 2))
    mean, sd = explored.points[:, columns].mean(axis=0), explored.points[:, columns].std(axis=0)

    def move(points: Array) -> tuple[Array, float]:
        images = points.copy()
        images[:, columns] = scale * (points[:, columns] - mean) / sd
        return images, float(np.log(scale / sd).sum())

    everywhere = np.ones(len(explored.points), bool)
    share = explored.share_in(_gap_around(explored, columns[0], 0), everywhere, move)
    return (
        MissedMode(explored.names[columns[0]], 0, share) if share > explored.least_share else None
    )


def _gap_around(explored: Explored, at: int, value: float) -> Gap:
    """The gap between the baseline's nearest draws of a coordinate to either side of this value."""
    values, direction = explored.points[:, at], np.eye(1, len(explored.names), at)[0]
    below, above = values[values < value], values[values >= value]
    return Gap(direction, below.max(initial=-np.inf), above.min(initial=np.inf))


def _rays(explored: Explored, start: Array, at: int, *, is_thorough: bool) -> Iterator[_Ray]:
    values = explored.points[:, at]
    centre, sd = float(start[at]), float(values[in_densest_mode(values)].std())
    if not (centre and sd):
        return
    slopes, alone = _regression_on(explored, at), np.eye(1, len(start), at)[0]
    to_zero = _Ray(at, slopes, 0, np.sign(centre), INWARD + math.log(abs(centre)))
    # A spike that is narrow enough to be missed, and has mass, is higher than the rest.
    at_zero = to_zero.moved(start[None], to_zero.value(to_zero.grid[-1]))[0]
    if is_thorough or explored.log_density(at_zero) > explored.log_density(start):
        yield to_zero
    if not is_thorough:
        return
    ends = np.log([NEAREST * sd, FARTHEST * max(sd, 1)])
    outward = np.arange(ends[0], ends[1], math.log(OUTWARD_RATIO))
    for sign in (1, -1):
        yield _Ray(at, alone, centre, sign, outward)
    if values.min() > 0 and values.max() < 1:
        yield _Ray(at, alone, 1, -1, INWARD + math.log(1 - centre))


def _regression_on(explored: Explored, at: int) -> Array:
    """The slope of each continuous coordinate on this one, where they are clearly correlated."""
    points = spread_out(explored.points, 1000)
    centred, sd = points - points.mean(axis=0), points.std(axis=0)
    covariances = centred.T @ centred[:, at] / len(points)
    is_clear = (abs(covariances) > LEAST_CORRELATION * sd * sd[at]) & ~explored.is_whole
    return np.where(is_clear, covariances / sd[at] ** 2, 0.0)


def _peaks(explored: Explored, start: Array, ray: _Ray) -> Iterator[tuple[float, float]]:
    """The place and the sd, in log distance, of each peak on the ray that may be a missed mode."""

    def height(s: float) -> float:
        return explored.log_density(ray.moved(start[None], ray.value(s))[0]) + s

    values = explored.points[:, ray.at]
    heights = np.array([*takewhile(math.isfinite, map(height, ray.grid)), -np.inf])
    heights = heights[: len(ray.grid)]  # the ray ends where the support does
    is_peak = (heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])
    for index in sorted(1 + np.flatnonzero(is_peak), key=lambda i: -heights[i])[:MOST_PEAKS]:
        low, high = ray.grid[index - 1], ray.grid[index + 1]
        if np.mean((values - ray.value(low)) * (values - ray.value(high)) < 0) < KNOWN_SHARE:
            peak, width = _summit(height, ray.grid[index], abs(high - low) / 2)
            found = explored.log_density(start) + math.log(values.std())
            if height(peak) + math.log(width * RAY_ALLOWANCE / explored.least_share) > found:
                yield peak, width


def _summit(height: Callable[[float], float], s: float, step: float) -> tuple[float, float]:
    """The maximum of a log density within `step` of s, and roughly its sd.

    The step is halved until the log density falls by under 1/2 over it, as a normal's does in 1 sd.
    """
    top = height(s)
    while step > SMALLEST:
        step /= 2
        sides = [(height(s + sign * step), s + sign * step) for sign in (1, -1)]
        if 0 <= top - (sides[0][0] + sides[1][0]) / 2 < 1 / 2:
            break
        top, s = max((top, s), *sides)
    return s, 1.5 * step  # the sd is between this step and the last, which was twice as long


def _mode_at(explored: Explored, ray: _Ray, peak: float, width: float) -> MissedMode | None:
    """The mode at this peak, if it has enough mass over all parameters."""
    values, value, distance = explored.points[:, ray.at], ray.value(peak), math.exp(peak)
    gap = _gap_around(explored, ray.at, value)
    is_source = in_densest_mode(values)
    mean, sd = values[is_source].mean(), values[is_source].std()

    def move(centre: float, scale: float, points: Array) -> tuple[Array, float]:
        images = ray.moved(points, centre + scale * (points[:, ray.at] - mean) / sd)
        return images, math.log(scale / sd)

    # A mode that is centred on the ray's origin shows as a peak at 1 sd from there.
    shapes = [(value, distance * width), (ray.origin, distance)]
    share, centre = max(
        (explored.share_in(gap, is_source, partial(move, *s)), s[0]) for s in shapes
    )
    return (
        MissedMode(explored.names[ray.at], centre, share) if share > explored.least_share else None
    )
