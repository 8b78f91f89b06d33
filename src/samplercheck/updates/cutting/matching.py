"""Finding where a variable is kept, by comparing values over many sweeps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, logit

from samplercheck.draws import Array

TOLERANCE = 1e-11  # relative: a value and its transformed copy differ in their last digits
# Whole numbers can agree by chance. They identify a variable only if they change this often, and
# one of its elements, of which there may be hundreds that seldom change, only if that often.
DISCRETE_CHANGES, ELEMENT_CHANGES = 3, 8
MOST_OFFSETS = 20  # tried for a whole variable within a longer array
MOST_DECIMALS = 9  # to which draws are taken to be rounded, and no further
FEWEST_ROUNDED = 100  # distinct values: draws that are rounded more coarsely could match by chance


@dataclass(frozen=True)
class Scale:
    """A sampler may keep a variable on another scale than it saves it on."""

    to_kept: Callable[[Any], Any]
    to_saved: Callable[[Any], Any]


def _log_of_power(power: float) -> Scale:
    return Scale(lambda x: power * np.log(x), lambda x: np.exp(x / power))


SAME = Scale(lambda x: x, lambda x: x)
FROM_ZERO = Scale(lambda x: x - 1, lambda x: x + 1)  # an index that is saved as the model counts
SCALES = (
    SAME,
    Scale(np.square, np.sqrt),
    Scale(np.sqrt, np.square),
    Scale(lambda x: 1 / x, lambda x: 1 / x),
    Scale(lambda x: 1 / np.square(x), lambda x: 1 / np.sqrt(x)),
    Scale(lambda x: 1 / np.sqrt(x), lambda x: 1 / np.square(x)),
    Scale(np.exp, np.log),
    *map(_log_of_power, (1, 0.5, 2, -1, -0.5, -2)),
    Scale(logit, expit),
    Scale(lambda x: 1 - x, lambda x: 1 - x),
    FROM_ZERO,
)


@dataclass(frozen=True, eq=False)
class Match:
    """These `elements` of a flattened variable are at these `places` of a flattened value."""

    elements: Any
    places: Any
    scale: Scale
    is_whole: bool  # whether that is all of the variable, side by side


def is_near(a: Any, b: Any) -> Any:
    """Nothing is near to infinity, which a change of scale gives when it overflows."""
    gap = np.abs(a - b)
    return np.isfinite(gap) & (gap <= TOLERANCE * (np.abs(a) + np.abs(b)))


def is_discrete(series: Array) -> Any:
    return np.all(series % 1 == 0, axis=0)


def changes_in(series: Array) -> Any:
    return np.sum(series[1:] != series[:-1], axis=0)


def rounding_of(draws: Array) -> Callable[[Array], Array] | None:
    """How continuous draws were rounded as they were saved, if they were."""
    some = draws[-1000:, np.argmax(changes_in(draws[-1000:]))].astype(float)
    if is_discrete(some) or len(np.unique(some)) < FEWEST_ROUNDED:
        return None
    roundings = [*map(_to_decimals, range(1, MOST_DECIMALS + 1)), _to_single_precision]
    return next((f for f in roundings if np.allclose(f(some), some, rtol=1e-15, atol=0)), None)


def _to_decimals(decimals: int) -> Callable[[Array], Array]:
    return lambda values: np.round(values, decimals)


def _to_single_precision(values: Array) -> Array:
    return values.astype(np.float32).astype(float)


def _signatures(series: Array) -> Array:
    """One number for each element, which differs if the element does in any sweep."""
    return np.asarray((1.5 + np.sin(np.arange(len(series)) ** 2.0)) @ series)


class Pattern:
    """A variable's values over some sweeps, as (sweep, element), ready to be searched for."""

    def __init__(self, series: Array, shape: tuple[int, ...]) -> None:
        self.series, self.shape = series.astype(float), shape
        changes, discrete = changes_in(self.series), is_discrete(self.series)
        self.is_telling = changes >= np.where(discrete, ELEMENT_CHANGES, 1)  # by element
        self.is_distinctive = bool(self.is_telling.any() or changes.sum() >= DISCRETE_CHANGES)
        self.anchor = int(np.argmax(changes))

    @cached_property
    def _scaled(self) -> list[tuple[Scale, Array, Array]]:
        found = []
        for scale in (SAME, FROM_ZERO) if is_discrete(self.series).all() else SCALES:
            kept = scale.to_kept(self.series)
            kept = np.where(is_near(scale.to_saved(kept), self.series), kept, np.nan)
            found.append((scale, self.series if scale is SAME else kept))
        return [(scale, kept, _signatures(kept)) for scale, kept in found]

    def find(self, series: Array, is_expected: bool = False) -> list[Match]:
        """Where a value with this series holds the variable, or some of its elements.

        A variable that hardly changes is found only in a value that `is_expected` to hold it.
        """
        if not (self.is_distinctive or is_expected):
            return []
        series = series.astype(float)
        signatures = _signatures(series)
        order = np.argsort(signatures)
        matches, left = [], self.is_telling.copy()
        for scale, kept, wanted in self._scaled:
            if (whole := self._whole(series, signatures, scale, kept, wanted)) is not None:
                return [whole]
            elements = np.flatnonzero(left)
            places = order[_nearest(signatures[order], wanted[elements])]
            if not _may_be_near(signatures[places], wanted[elements]).any():
                continue
            is_same = is_near(series[:, places], kept[:, elements]).all(axis=0)
            if is_same.any():
                matches.append(Match(elements[is_same], places[is_same], scale, False))
                left[elements[is_same]] = False
        return matches

    def find_rounded(self, series: Array, rounding: Callable[[Array], Array]) -> list[Match]:
        """As `find`, for a value that the variable is a rounded copy of."""
        return [
            replace(match, scale=scale)
            for scale in SCALES
            for match in self.find(rounding(scale.to_saved(series)))
            if match.scale is SAME
        ]

    def _whole(
        self, series: Array, signatures: Array, scale: Scale, kept: Array, wanted: Array
    ) -> Match | None:
        count = kept.shape[1]
        if count > series.shape[1]:
            return None
        anchors = np.flatnonzero(_may_be_near(signatures, wanted[self.anchor]))
        if not len(anchors):
            return None
        elements = np.arange(count)
        # R lays a matrix out by columns, and NumPy by rows.
        for places in (elements, elements.reshape(self.shape[::-1]).T.ravel()):
            offsets = anchors - places[self.anchor]
            for offset in offsets[(offsets >= 0) & (offsets + count <= len(signatures))][
                :MOST_OFFSETS
            ]:
                if is_near(series[:, places + offset], kept).all():
                    return Match(elements, places + offset, scale, True)
        return None


def _may_be_near(a: Array, b: Array) -> Any:
    """For signatures, which lose digits where their terms cancel."""
    return np.abs(a - b) <= TOLERANCE**0.5 * np.abs(b)


def _nearest(ordered: Array, values: Array) -> Any:
    """For each value, the index of the nearest of the ordered numbers."""
    above = np.searchsorted(ordered, values).clip(0, len(ordered) - 1)
    below = (above - 1).clip(0)
    is_above = np.abs(ordered[above] - values) < np.abs(ordered[below] - values)
    return np.where(is_above, above, below)


def is_among(values: Array, pool: Array) -> Any:
    ordered = np.sort(pool[np.isfinite(pool)])
    if not len(ordered):
        return np.zeros(values.shape, bool)
    return is_near(ordered[_nearest(ordered, values)], values)
