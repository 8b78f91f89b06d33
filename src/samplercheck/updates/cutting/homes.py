"""Where the loop keeps each saved variable at the end of an iteration: the variable's *home*.

The iterations before the checkpoint are first lined up with rows of the saved draws, which may have
been cut, thinned or stacked since. Each variable is then searched for in those iterations' values.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from samplercheck.draws import Array
from samplercheck.updates.cutting.matching import (
    SAME,
    SCALES,
    Match,
    Pattern,
    changes_in,
    is_among,
    is_discrete,
    is_near,
    rounding_of,
)
from samplercheck.updates.loop import CONSECUTIVE, Loop, NotFollowed, Path, Row, name_in
from samplercheck.updates.probing.bookkeeping import Bookkeeping
from samplercheck.updates.probing.recording import stacked

MOST_THINNING = 200
FEWEST_POINTS = 4  # iterations that must line up with saved rows: a proposal could match in fewer
FEWEST_DISCRETE_POINTS = 48  # of whole numbers, of which a short run can be found anywhere
TRIED_COLUMNS = 4  # for each saved variable, the kept elements that are most often among its draws


@dataclass(frozen=True)
class Home:
    shape: tuple[int, ...]
    example: Array  # a flattened draw, for elements that are constant and are kept nowhere
    parts: list[tuple[Path, Match]]


@dataclass(frozen=True)
class Homes:
    variables: dict[str, Home]
    chains: int  # that the loop runs side by side
    taken_names: frozenset[
        str
    ]  # the saved names that no other variable may be given, in lower case


Alignment = dict[int, int]  # by iteration, the row of the saved draws


def find_homes(loop: Loop, bookkeeping: Bookkeeping, saved: Mapping[str, Array]) -> Homes:
    """`saved` has the draws of the run that gave the checkpoint, as (draw, ...) arrays."""
    times = np.array(sorted(loop.history))
    kept = _kept_series(loop, bookkeeping, times)
    draws = {name: values.reshape(len(values), -1) for name, values in saved.items() if values.size}
    alignment, chains = _align(times, kept, draws)
    homes, taken = {}, set()
    for name, values in draws.items():
        if home := _home(values, saved[name].shape[1:], alignment, times, kept):
            homes[name] = home
        # A discrete variable that stood still cannot be searched for, but is known by its name.
        namesakes = [
            snapshot for path, snapshot in loop.history[0].items() if name_in(path) == name
        ]
        is_still = is_discrete(values).all() and any(
            np.array_equal(np.ravel(value.numbers), values[max(alignment.values())])
            for value in namesakes
        )
        if home or not is_still:
            taken.add(name.casefold())
    if not homes:
        raise NotFollowed("its saved draws were not found among its loop's variables")
    return Homes(homes, chains, frozenset(taken))


def _kept_series(loop: Loop, bookkeeping: Bookkeeping, times: Array) -> dict[Path, Array]:
    """Of each value that changes, as (time, element). A trace's row is the one last filled."""
    loop.restore()
    rows = {
        path: [Row(row.axis, row.index + time - 1) for time in times if row.index + time > 0]
        for path, row in bookkeeping.traces.items()
    }
    filled = loop.snapshot({**bookkeeping.rows(), **rows})
    found = {
        path: stacked([loop.history[time].get(path) for time in times])
        for path in loop.history[0]
        if path in bookkeeping.changing - bookkeeping.counters - bookkeeping.rows().keys()
    }
    for path in filled:
        if bookkeeping.lag_of(path) == -1:
            earlier = [filled.get(bookkeeping.shifted(path, time)) for time in times]
            found[bookkeeping.shifted(path, 1)] = stacked([v or filled[path] for v in earlier])
    return {path: series.astype(float) for path, series in found.items() if series is not None}


def _align(
    times: Array, kept: Mapping[Path, Array], draws: Mapping[str, Array]
) -> tuple[Alignment, int]:
    """The longest run of iterations that are rows of the draws, and the number of chains."""
    columns = np.hstack([np.zeros((len(times), 0)), *kept.values()])
    columns = columns[:, changes_in(columns) > 0]
    best: tuple[Alignment, int] = {}, 1
    for scale in SCALES:
        for values in sorted(draws.values(), key=lambda values: is_discrete(values[-100:]).all()):
            anchor = scale.to_kept(values[:, np.argmax(changes_in(values[-1000:]))].astype(float))
            is_whole = bool(is_discrete(anchor))
            hits = is_among(columns, anchor)
            counts = hits.sum(axis=0)
            fresh = (hits[1:] & (columns[1:] != columns[:-1])).sum(axis=0)
            order = np.argsort(-counts - fresh, kind="stable")[
                : None if is_whole else TRIED_COLUMNS
            ]
            for at in order[counts[order] >= FEWEST_POINTS]:
                for found in _alignments(times, columns[:, at], hits[:, at], anchor, is_whole):
                    if len(found) > len(best[0]):
                        alike = columns[:, hits[hits[:, at]].all(axis=0)]
                        chains = 1 if is_whole else len(np.unique(alike[hits[:, at]], axis=1).T)
                        best = found, chains
            if len(best[0]) >= CONSECUTIVE:
                return best
        if best[0]:
            return best
    raise NotFollowed("its saved draws were not found among its loop's variables")


def _alignments(
    times: Array, column: Array, hits: Array, draws: Array, is_whole: bool
) -> Iterator[Alignment]:
    """Each way in which the column, at evenly spaced times, is a stretch of the draws."""
    for thinning in range(1, 2 if is_whole else MOST_THINNING + 1):
        for phase in np.unique(times[hits] % thinning):
            points = np.flatnonzero(times % thinning == phase)[::-1]
            if len(points) < FEWEST_POINTS or not hits[points[:FEWEST_POINTS]].all():
                continue
            lags = (times[points[0]] - times[points]) // thinning
            rows, count = np.flatnonzero(is_near(draws, column[points[0]])), 1
            for point, lag in zip(points[1:], lags[1:], strict=True):
                is_same = (rows >= lag) & is_near(draws[(rows - lag).clip(0)], column[point])
                if not is_same.any():
                    break
                rows, count = rows[is_same], count + 1
            is_long = count >= (FEWEST_DISCRETE_POINTS if is_whole else FEWEST_POINTS)
            if is_long and changes_in(column[points[:count]]):
                yield {int(times[points[k]]): int(rows[-1] - lags[k]) for k in range(count)[::-1]}
                if count == len(points) > 2 * FEWEST_POINTS:
                    return


def _home(
    draws: Array,
    shape: tuple[int, ...],
    alignment: Alignment,
    times: Array,
    kept: Mapping[Path, Array],
) -> Home | None:
    """Of several values that hold a draw, the one that holds it first is the chain's state."""
    index = {int(time): at for at, time in enumerate(times)}
    recent = times > -CONSECUTIVE
    saves = sum(time > -CONSECUTIVE for time in alignment)
    rounding, found = rounding_of(draws), []
    for lag in (-1, 0, 1):
        points = {index[t + lag]: row for t, row in alignment.items() if t + lag in index}
        if len(points) < FEWEST_POINTS or max(points.values()) >= len(draws):
            continue
        pattern = Pattern(draws[list(points.values())], shape)
        for path, series in kept.items():
            matches = pattern.find(values := series[list(points)])
            is_unrounded = bool(rounding and not matches)  # and so not a saved copy
            if rounding and is_unrounded:
                matches = pattern.find_rounded(values, rounding)
            for match in matches:
                moves = int(changes_in(series[recent][:, match.places]).max())
                is_row = any(isinstance(key, Row) for key in path)
                # A copy that is made only when a thinned draw is saved is out of date otherwise.
                is_copy = saves < recent.sum() / 1.5 and moves <= saves
                size, is_scaled = series.shape[1], match.scale is not SAME
                # Within a longer value, it may be a selection such as mu[z] that stayed the same.
                is_part = not match.is_whole or size > len(match.places)
                rank = lag, not is_unrounded, is_copy, is_part, moves, size, is_scaled, is_row
                found.append(((*rank, len(path)), path, match))
    if is_discrete(draws[-CONSECUTIVE:]).all():  # single labels may agree by chance
        found = [item for item in found if item[2].is_whole] or found
    missing, parts = np.ones(draws.shape[1], bool), []
    for _, path, match in sorted(found, key=lambda item: item[0]):
        if (is_new := missing[match.elements]).any():
            missing[match.elements] = False
            is_whole = match.is_whole and bool(is_new.all())
            elements, places = match.elements[is_new], match.places[is_new]
            parts.append((path, Match(elements, places, match.scale, is_whole)))
    if not parts or changes_in(draws[:, missing]).any():
        return None
    return Home(shape, draws[-1], parts)
