"""Look for posterior mass where the candidate has draws and a baseline has none."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from samplercheck.draws import Array, Draws
from samplercheck.engines.missed_modes.mass import (
    LEAST_EXPECTED_DRAWS,
    Explored,
    Gap,
    MissedMode,
    Move,
    in_densest_mode,
    project,
    spread_out,
)

MOST_DRAWS = 10_000  # of the candidate; more would slow the search, and place no mode better
MOST_GAPS = 3  # whose mass is estimated, since one mode often shows as a gap in many quantities
# A coordinate is moved if its mean differs by this many sd, or its log sd by this much. To move
# every coordinate by what may be noise would lose the mass of a mode in many dimensions.
LEAST_CHANGE = 0.3
DRAWS_PER_COORDINATE = 5  # with fewer, a covariance matrix is too noisy to be of use
MOST_JOINT = 200  # coordinates; the noise and the cost of a larger covariance matrix are too high


def has_gap(candidate: Draws, baseline: Draws, ess: float) -> bool:
    """Whether many of the candidate's draws lie where the baseline, of this ESS, has none.

    It needs no density, so it can tell cheaply that `missed_mode` would find nothing.
    """
    ours, theirs = candidate.flattened(), baseline.flattened()
    names = [name for name in ours.variables if name in theirs.variables]
    points = spread_out(ours.rows(names).T, MOST_DRAWS)
    return bool(_gaps(points, theirs.rows(names).T, LEAST_EXPECTED_DRAWS / ess))


def missed_mode(explored: Explored, candidate: Draws) -> MissedMode | None:
    """A mode with mass that the candidate's draws show, and the baseline's lack; or None."""
    points = spread_out(explored.points_of(candidate), MOST_DRAWS)
    for gap in _gaps(points, explored.points, explored.least_share):
        inside = points[gap.holds(points)]
        targets = inside[in_densest_mode(project(inside, gap.direction))]
        is_source = in_densest_mode(project(explored.points, gap.direction))
        sources = explored.points[is_source]
        moves = _moves(sources, targets, explored.is_whole)
        share = max(explored.share_in(gap, is_source, move) for move in moves)
        if share > explored.least_share:
            at = int(
                np.argmax(
                    abs(gap.direction) * np.maximum(explored.points.std(axis=0), explored.is_whole)
                )
            )
            return MissedMode(explored.names[at], float(np.median(targets[:, at])), share)
    return None


def _gaps(ours: Array, theirs: Array, least_share: float) -> list[Gap]:
    """The gaps among `theirs` that hold most of `ours`, and at least this share of them.

    Both are (draw, coordinate). Gaps are sought along each coordinate, and along the direction that
    best separates the two means.
    """
    size = ours.shape[1]
    known = np.flatnonzero(np.isfinite(ours).all(axis=0) & np.isfinite(theirs).all(axis=0))
    found = [(*_fullest_gap(ours[:, at], theirs[:, at]), at) for at in known.tolist()]
    found = sorted(found, reverse=True)[:MOST_GAPS]
    gaps = [(share, Gap(np.eye(1, size, at)[0], *ends)) for share, ends, at in found]
    varying = known[theirs[:, known].std(axis=0) > 0]
    if 1 < len(varying) < min(MOST_JOINT, len(theirs) / DRAWS_PER_COORDINATE):
        direction, sd = np.zeros(size), theirs[:, varying].std(axis=0)
        difference = (ours[:, varying].mean(axis=0) - theirs[:, varying].mean(axis=0)) / sd
        correlation = np.corrcoef(theirs[:, varying].T)
        direction[varying] = np.linalg.lstsq(correlation, difference, rcond=1e-8)[0] / sd
        share, ends = _fullest_gap(project(ours, direction), project(theirs, direction))
        gaps.append((share, Gap(direction, *ends)))
    return [
        gap for share, gap in gaps if share > max(least_share, LEAST_EXPECTED_DRAWS / len(ours))
    ]


def _fullest_gap(ours: Array, theirs: Array) -> tuple[float, tuple[float, float]]:
    """The largest share of `ours` that lies between two neighbours in `theirs`, and those two."""
    edges = np.concatenate([[-np.inf], np.unique(theirs), [np.inf]])
    above = np.searchsorted(edges, ours)
    counts = np.bincount(above[edges[above] != ours], minlength=len(edges))
    fullest = int(counts.argmax())
    return counts[fullest] / len(ours), (edges[fullest - 1], edges[fullest])


def _moves(sources: Array, targets: Array, is_whole: Array) -> Iterator[Move]:
    """Maps that make the sources resemble the targets: in their margins, and then jointly."""
    is_known = np.isfinite(targets).all(axis=0)
    swaps = {
        at: (_commonest(sources[:, at]), _commonest(targets[:, at]))
        for at in np.flatnonzero(is_known & is_whole)
        if not _are_alike(sources[:, at], targets[:, at])
    }
    varies = (sources.std(axis=0) > 0) & (targets.std(axis=0) > 0)
    smooth = np.flatnonzero(varies & ~is_whole)
    changed = [at for at in smooth.tolist() if not _are_alike(sources[:, at], targets[:, at])]

    def move(columns: Array | list[int], matrix: Array, points: Array) -> tuple[Array, float]:
        images, centred = points.copy(), points[:, columns] - sources[:, columns].mean(axis=0)
        images[:, columns] = targets[:, columns].mean(axis=0) + centred @ matrix.T
        for at, (old, new) in swaps.items():
            images[points[:, at] == old, at], images[points[:, at] == new, at] = new, old
        return images, float(np.linalg.slogdet(matrix)[1])

    yield partial(move, changed, np.diag(targets[:, changed].std(0) / sources[:, changed].std(0)))
    if 1 < len(smooth) < min(MOST_JOINT, min(len(sources), len(targets)) / DRAWS_PER_COORDINATE):
        try:
            old, new = (np.linalg.cholesky(np.cov(x[:, smooth].T)) for x in (sources, targets))
        except np.linalg.LinAlgError:  # the draws keep some constraint
            return
        yield partial(move, smooth, new @ np.linalg.inv(old))


def _are_alike(first: Array, second: Array) -> bool:
    low, high = sorted([first.std(), second.std()])
    is_close = abs(first.mean() - second.mean()) <= LEAST_CHANGE * high
    return bool(is_close and high <= math.exp(LEAST_CHANGE) * low)


def _commonest(values: Array) -> float:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()])
