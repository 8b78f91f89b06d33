"""The search for every mode of a density, from far beyond where the candidate has been."""

import math

import emcee
import numpy as np
from numpy.random import Generator
from scipy import optimize

from samplercheck.draws import Array
from samplercheck.engines.density.flatten import Space
from samplercheck.engines.density.proposal import Mixture
from samplercheck.engines.density.unconstrain import Warped, spread_of

SCOUTS = 4000
FURTHEST = 1e4  # from the candidate's draws, in their own sd
FURTHEST_FROM_ZERO = 1e3
CLIMBERS = 24  # of each kind: beyond a valley, and at random
# In log mass, against the largest mode's. The estimate is rough, so even a minor mode is proposed.
MINOR, NEGLIGIBLE = 6.0, 20.0
MOST_MODES = 12
LOWEST = 1e300  # stands for an infinite depth, which an optimiser cannot subtract


def scouted(space: Space, rng: Generator) -> tuple[Array, Array]:
    """Points at every scale, and their log densities. Each is a draw of the candidate's, with some
    coordinates moved, mirrored, exchanged, or drawn afresh around 0. The first are left alone."""
    shape = SCOUTS, space.size
    origins = space.pilot[rng.integers(len(space.pilot), size=SCOUTS)]

    def noise(least: float, most: float) -> Array:
        scales = np.exp(rng.uniform(math.log(least), math.log(most), (SCOUTS, 1)))
        return np.asarray(scales * rng.standard_normal(shape))

    ways = [
        origins + spread_of(space) * noise(1, FURTHEST),
        noise(0.01, FURTHEST_FROM_ZERO),
        -origins,
        rng.permuted(origins, axis=1),
    ]
    moved = np.choose(rng.choice(len(ways), (SCOUTS, 1), p=[0.6, 0.3, 0.05, 0.05]), ways)
    is_moved = rng.random(shape) < rng.choice([1, 0.5, 1 / space.size], (SCOUTS, 1))
    is_moved[: SCOUTS // 20] = False
    scouts = np.where(is_moved, moved, origins)
    return scouts, space.log_densities(scouts)


def clouds_of(target: Warped, scouts: Array, rng: Generator) -> list[Array]:
    """For each mode that may carry mass, some draws from around it."""
    peaks = np.array([_climbed(target, start) for start in _climbers(target, scouts, rng)])
    target.require_near(peaks)
    heights, widths = target(peaks), _widths(target, peaks)
    masses = heights + np.log(widths).sum(axis=1)
    clouds: list[Array] = []
    tops: list[float] = []
    for at in np.argsort(-masses):
        if masses[at] < masses.max() - NEGLIGIBLE:
            break
        # A spike can stand within a wider mode, and be none of it.
        is_seen = (
            Mixture.of([cloud]).covers(peaks[at]) and heights[at] < top + 2 + target.space.size / 2
            for cloud, top in zip(clouds, tops, strict=True)
        )
        if any(is_seen):
            continue
        is_major = masses[at] > masses.max() - MINOR
        if is_major and len(clouds) == MOST_MODES:
            raise target.space.too_much(f"it has more than {MOST_MODES} modes")
        ball = _ball(target, peaks[at], widths[at], rng)
        clouds.append(_cloud(target, ball, rng) if is_major else ball)
        tops.append(heights[at])
    return clouds


def _climbers(target: Warped, scouts: Array, rng: Generator) -> Array:
    """The highest scout, the highest of those that a valley parts from it, and others by lot."""
    heights = target(scouts)
    best = int(heights.argmax())
    between = [target(scouts + share * (scouts[best] - scouts)) for share in (0.1, 0.5, 0.9)]
    parted = np.flatnonzero(np.min(between, axis=0) < heights - 0.5)
    highest = parted[np.argsort(-heights[parted])[: CLIMBERS // 3]]
    lots = [rng.permutation(pool)[:CLIMBERS] for pool in (parted, np.arange(len(scouts)))]
    chosen = np.unique([best, *highest, *np.concatenate(lots)])
    return np.asarray(scouts[chosen[np.isfinite(heights[chosen])]])


def _climbed(target: Warped, start: Array) -> Array:
    """By the slope as far as that goes. A simplex then copes with steps and edges."""

    def depth(point: Array) -> float:
        return float(min(-target(point[None])[0], LOWEST))

    def with_slope(point: Array) -> tuple[float, Array]:
        step = 1e-7
        depths = -target(point + step * np.eye(len(point) + 1, len(point), -1))
        slope = np.nan_to_num((depths[1:] - depths[0]) / step, posinf=0, neginf=0)
        return min(depths[0], LOWEST), slope

    size = len(start)
    point = optimize.minimize(
        with_slope, start, jac=True, method="L-BFGS-B", options={"maxfun": 60 + 10 * size}
    ).x
    point = point if depth(point) <= depth(start) else start
    options = {"maxfev": 30 * size, "initial_simplex": point + np.eye(size + 1, size, -1) / 2}
    return np.asarray(optimize.minimize(depth, point, method="Nelder-Mead", options=options).x)


def _widths(target: Warped, peaks: Array) -> Array:
    """How far each coordinate can go from each peak, on its better side, and lose only 1."""
    heights, widths = target(peaks), np.empty(peaks.shape)
    for at, axis in enumerate(np.eye(peaks.shape[1])):
        low, high = np.full(len(peaks), -30.0), np.full(len(peaks), 4.0)  # in logs
        for _ in range(7):
            middle = (low + high) / 2
            step = np.exp(middle)[:, None] * axis
            holds = np.maximum(target(peaks + step), target(peaks - step)) > heights - 1
            low, high = np.where(holds, middle, low), np.where(holds, high, middle)
        widths[:, at] = np.exp(low)
    return widths


def _ball(target: Warped, peak: Array, widths: Array, rng: Generator) -> Array:
    offsets = widths * rng.standard_normal((max(20, 4 * len(peak)), len(peak)))
    for _ in range(20):
        if not (outside := ~np.isfinite(target(peak + offsets))).any():
            break
        offsets[outside] *= -0.7
    offsets[outside] = 0
    return np.asarray(peak + offsets)


def _cloud(target: Warped, ball: Array, rng: Generator) -> Array:
    """An ensemble learns the mode's shape. Its walkers depend on each other, so none is kept."""
    moves = [emcee.moves.DEMove(sigma=0.3), emcee.moves.StretchMove()]
    steps = target.explored(moves, ball, 50 + 10 * ball.shape[1], 3, rng)
    return np.concatenate(steps[len(steps) // 2 :])
