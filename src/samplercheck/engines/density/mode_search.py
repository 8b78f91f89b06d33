"""Searching for the modes of a density, including those far from the candidate's draws."""

import math
from collections.abc import Mapping

import emcee
import numpy as np
from numpy.random import Generator
from scipy import optimize

from samplercheck.draws import Array
from samplercheck.engines.density.flatten import FlatDensity
from samplercheck.engines.density.proposal import Mixture
from samplercheck.engines.density.unconstrain import UnconstrainedDensity, pilot_spread

# More points and starts would find narrower modes, at the cost of more calls of the density.
SEARCH_POINTS = 4000
OPTIMISER_STARTS = 24  # chosen at random among the separated points, and as many among all points
FURTHEST = 1e4  # the largest scale of noise added to the candidate's draws, in their own sd
SCALES_AROUND_ZERO = (0.01, 1e3)  # the range of scales of points that ignore the candidate's draws
PERTURBATION_SHARES = (0.6, 0.3, 0.05, 0.05)  # add noise, draw around 0, negate, permute
# A point is separated from the best one if, at one of these fractions of the way there, the log
# density is lower than its own by LEAST_DIP. A log-concave density has no such dip.
FRACTIONS_OF_THE_WAY = (0.1, 0.5, 0.9)
LEAST_DIP = 0.5

# Deficits in log mass, against the largest mode. The estimate of mass is rough, so a minor mode is
# still proposed, though its shape is not explored. A negligible one is dropped.
MINOR, NEGLIGIBLE = 6.0, 20.0
MOST_MODES = 12  # each needs a run of emcee, and its own components in the proposal

LARGEST_LOSS = 1e300  # replaces an infinite loss, which an optimiser cannot subtract
DIFFERENCE_STEP = 1e-7  # for gradients; near the square root of the machine precision
LOG_WIDTH_RANGE = (-30.0, 4.0)  # wide, since a mode may be far narrower than the candidate's draws
BISECTIONS = 7  # these find a width to within a factor of 1.3
REFLECTION = -0.7  # sends a point outside the support to the other side of the maximum, and closer


def search_points(
    flat: FlatDensity, labels: Mapping[int, Array], rng: Generator
) -> tuple[Array, Array]:
    """Widely spread points as (point, coordinate), and the log density at each.

    Each is one of the candidate's draws, with some coordinates perturbed, redrawn around 0, negated
    or permuted. One in twenty is left unchanged, so that some lie in the support. Half of them
    have each coordinate in `labels` redrawn from the values that are given there.
    """
    shape = SEARCH_POINTS, flat.size
    origins = flat.pilot[rng.integers(len(flat.pilot), size=SEARCH_POINTS)]

    def noise(least: float, most: float) -> Array:
        """Normal noise, with a log-uniform scale for each point."""
        scales = np.exp(rng.uniform(math.log(least), math.log(most), (SEARCH_POINTS, 1)))
        return np.asarray(scales * rng.standard_normal(shape))

    perturbations = [
        origins + pilot_spread(flat) * noise(1, FURTHEST),
        noise(*SCALES_AROUND_ZERO),
        -origins,
        rng.permuted(origins, axis=1),
    ]
    moved = np.choose(
        rng.choice(len(perturbations), (SEARCH_POINTS, 1), p=PERTURBATION_SHARES), perturbations
    )
    is_moved = rng.random(shape) < rng.choice([1, 0.5, 1 / flat.size], (SEARCH_POINTS, 1))
    is_moved[: SEARCH_POINTS // 20] = False
    points = np.where(is_moved, moved, origins)
    for at, values in labels.items():
        points[SEARCH_POINTS // 2 :, at] = rng.choice(values, SEARCH_POINTS // 2)
    return points, flat.log_densities(points)


def draws_by_mode(target: UnconstrainedDensity, points: Array, rng: Generator) -> list[Array]:
    """Find the modes by optimising from some of `points`, and return rough draws from each.

    The draws are (draw, coordinate), on the unconstrained scale, with the largest mode first.
    """
    maxima = np.array(
        [_maximise(target, start) for start in _optimiser_starts(target, points, rng)]
    )
    target.require_proper(maxima)
    log_densities, widths = target(maxima), _widths(target, maxima)
    log_masses = log_densities + np.log(widths).sum(axis=1)
    mode_draws: list[Array] = []
    mode_log_densities: list[float] = []
    for at in np.argsort(-log_masses):
        if log_masses[at] < log_masses.max() - NEGLIGIBLE:
            break
        # A maximum inside a known mode belongs to it, unless it is much higher: then it is a narrow
        # mode of its own.
        is_seen = (
            Mixture.of([draws]).covers(maxima[at])
            and log_densities[at] < highest + 2 + target.flat.size / 2
            for draws, highest in zip(mode_draws, mode_log_densities, strict=True)
        )
        if any(is_seen):
            continue
        is_major = log_masses[at] > log_masses.max() - MINOR
        if is_major and len(mode_draws) == MOST_MODES:
            raise target.flat.cannot_sample(f"it has more than {MOST_MODES} modes")
        scatter = _scatter_around(target, maxima[at], widths[at], rng)
        mode_draws.append(_explore_mode(target, scatter, rng) if is_major else scatter)
        mode_log_densities.append(log_densities[at])
    return mode_draws


def _optimiser_starts(target: UnconstrainedDensity, points: Array, rng: Generator) -> Array:
    """The best point, the best few that are separated from it by a dip, and others at random."""
    log_densities = target(points)
    best = int(log_densities.argmax())
    between = [target(points + share * (points[best] - points)) for share in FRACTIONS_OF_THE_WAY]
    separated = np.flatnonzero(np.min(between, axis=0) < log_densities - LEAST_DIP)
    highest = separated[np.argsort(-log_densities[separated])[: OPTIMISER_STARTS // 3]]
    at_random = [
        rng.permutation(pool)[:OPTIMISER_STARTS] for pool in (separated, np.arange(len(points)))
    ]
    chosen = np.unique([best, *highest, *np.concatenate(at_random)])
    return np.asarray(points[chosen[np.isfinite(log_densities[chosen])]])


def _maximise(target: UnconstrainedDensity, start: Array) -> Array:
    """Find a local maximum by L-BFGS and then Nelder-Mead, which copes with jumps and bounds."""

    def loss(point: Array) -> float:
        return float(min(-target(point[None])[0], LARGEST_LOSS))

    def loss_and_gradient(point: Array) -> tuple[float, Array]:
        losses = -target(point + DIFFERENCE_STEP * np.eye(len(point) + 1, len(point), -1))
        gradient = np.nan_to_num((losses[1:] - losses[0]) / DIFFERENCE_STEP, posinf=0, neginf=0)
        return min(losses[0], LARGEST_LOSS), gradient

    size = len(start)
    point = optimize.minimize(
        loss_and_gradient, start, jac=True, method="L-BFGS-B", options={"maxfun": 60 + 10 * size}
    ).x
    point = point if loss(point) <= loss(start) else start
    options = {"maxfev": 30 * size, "initial_simplex": point + np.eye(size + 1, size, -1) / 2}
    return np.asarray(optimize.minimize(loss, point, method="Nelder-Mead", options=options).x)


def _widths(target: UnconstrainedDensity, maxima: Array) -> Array:
    """How far each coordinate can move from each maximum before the log density falls by 1.

    The wider of the two sides is taken. Returns (maximum, coordinate).
    """
    log_densities, widths = target(maxima), np.empty(maxima.shape)
    for at, axis in enumerate(np.eye(maxima.shape[1])):
        low, high = (np.full(len(maxima), end) for end in LOG_WIDTH_RANGE)
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            step = np.exp(middle)[:, None] * axis
            is_within = np.maximum(target(maxima + step), target(maxima - step)) > log_densities - 1
            low, high = np.where(is_within, middle, low), np.where(is_within, high, middle)
        widths[:, at] = np.exp(low)
    return widths


def _scatter_around(
    target: UnconstrainedDensity, maximum: Array, widths: Array, rng: Generator
) -> Array:
    """Normal points around a maximum, moved into the support where necessary."""
    offsets = widths * rng.standard_normal((max(20, 4 * len(maximum)), len(maximum)))
    for _ in range(20):
        if not (outside := ~np.isfinite(target(maximum + offsets))).any():
            break
        offsets[outside] *= REFLECTION
    offsets[outside] = 0
    return np.asarray(maximum + offsets)


def _explore_mode(target: UnconstrainedDensity, scatter: Array, rng: Generator) -> Array:
    """Learn a mode's shape by running emcee's ensemble moves from the points in `scatter`.

    These walkers depend on each other, so their draws serve only to fit the proposal.
    """
    moves = [emcee.moves.DEMove(sigma=0.3), emcee.moves.StretchMove()]
    steps = target.run_emcee(moves, scatter, 50 + 10 * scatter.shape[1], 3, rng)
    return np.concatenate(steps[len(steps) // 2 :])
