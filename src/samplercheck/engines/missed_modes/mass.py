"""The posterior mass of a region in which a baseline has no draws.

Let T be a one-to-one map that carries the baseline's draws x into the region R. Then the mean of

    p(T x) |det T'| 1[T x in R] / p(x)

estimates the mass of R relative to the mass that the baseline has found. Its expectation is never
too large, whatever T is: a poor map loses mass, and invents none. Coordinates that T leaves alone
keep the baseline's own distribution, however many there are and however far from normal.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from samplercheck.draws import Array, Draws, element_name, variable_of
from samplercheck.findings import GATES
from samplercheck.result import Finding
from samplercheck.suite.log_density import Density

# A region counts as missed if it should have held this many of the baseline's effective draws. The
# widest gap among n right draws has the mass of about log(n) of them, which is around 10.
LEAST_EXPECTED_DRAWS = 20
MOVED_DRAWS = 300  # each costs two evaluations of the density, and a rough mass is enough
# A mode is the shortest interval that holds a quarter of the draws, and this many of its widths to
# either side. For a normal that is 5 sd, and it leaves out any other mode that is far away.
MODE_WIDTHS = 8
ROUNDING = 1e-5  # relative; JAGS keeps a constraint to only six digits in each element

# Takes (draw, coordinate) points. Returns their images, and the log of the Jacobian's determinant.
Move = Callable[[Array], tuple[Array, float]]


@dataclass(frozen=True)
class Gap:
    """An open interval of `points @ direction` in which the baseline has no draw."""

    direction: Array
    lower: float
    upper: float

    def holds(self, points: Array) -> Array:
        """Which of the (draw, coordinate) points lie in the gap."""
        values = project(points, self.direction)
        return np.asarray((self.lower < values) & (values < self.upper))


@dataclass(frozen=True)
class MissedMode:
    quantity: str  # in which it lies furthest from the baseline's draws
    value: float  # a typical value of that quantity
    share: float  # of the posterior mass; the estimate tends to be too small

    def finding(self, engine: str) -> Finding:
        share = f"{self.share:.0%}" if self.share > 0.1 else f"{self.share:.1%}"
        return GATES["missed_mode"].finding(
            f"{engine} misses a mode: it has no draws near {self.quantity} = {self.value:.3g}, "
            f"where its own model has about {share} of the mass, or more. The sampler cannot be "
            "judged against it.",
            self.quantity,
            engine,
        )


class Explored:
    """A baseline's draws as points in the free coordinates of its model's density.

    An element is not free if it is constant, is the last of a simplex, or is above the diagonal of
    a symmetric matrix.
    """

    def __init__(self, density: Density, draws: Draws, ess: float) -> None:
        self.density, self.least_share = density, LEAST_EXPECTED_DRAWS / ess
        self.arrays = _arrays(density, draws)
        self.totals = {name: _fixed_total(x) for name, x in self.arrays.items()}
        self.symmetric = {name for name, x in self.arrays.items() if _is_symmetric(x)}
        self.is_free = {name: self._free_elements(name) for name in self.arrays}
        self.names = [
            element_name(name, index)
            for name, is_free in self.is_free.items()
            for index in np.argwhere(is_free).tolist()
        ]
        self.points = self.points_of(draws)
        self.is_whole = (self.points % 1 == 0).all(axis=0)

    def points_of(self, draws: Draws) -> Array:
        """Any draws as (draw, coordinate) points, with NaN for a coordinate that they lack."""
        arrays = _arrays(self.density, draws)
        return np.hstack([arrays[name][:, is_free] for name, is_free in self.is_free.items()])

    def lacking_in(self, draws: Draws) -> list[str]:
        """The variables with a coordinate of which these draws have none."""
        held = draws.quantities()
        return list(dict.fromkeys(variable_of(name) for name in self.names if name not in held))

    @cached_property
    def can_be_evaluated(self) -> bool:
        """Whether the draws have all that the density needs."""
        return bool(self.names) and any(
            self.log_density(point) > -math.inf for point in spread_out(self.points, 5)
        )

    def log_density(self, point: Array) -> float:
        """The log density at one point; minus infinity wherever it is not finite."""
        values: dict[str, Any] = {}
        start = 0
        for name, is_free in self.is_free.items():
            value = np.array(self.arrays[name][0])
            value[is_free] = point[start : start + is_free.sum()]
            start += is_free.sum()
            if name in self.symmetric:
                value = np.tril(value) + np.tril(value, -1).swapaxes(-1, -2)
            elif (total := self.totals[name]) is not None:
                value[..., -1] = total - value[..., :-1].sum(axis=-1)
            values[name] = value
        try:
            with np.errstate(all="ignore"):
                log_density = self.density.evaluate(values)
        except (ArithmeticError, AssertionError, RuntimeError):  # a model may check its arguments
            return -math.inf
        return log_density if math.isfinite(log_density) else -math.inf

    def share_in(self, gap: Gap, is_source: Array, move: Move) -> float:
        """The share of the posterior mass in the gap, by moving there the draws in `is_source`."""
        sources = spread_out(self.points[is_source], MOVED_DRAWS)
        images, log_jacobian = move(sources)
        log_weights = [-math.inf]
        is_inside = gap.holds(images)
        for source, image in zip(sources[is_inside], images[is_inside], strict=True):
            if (before := self.log_density(source)) > -math.inf:
                log_weights.append(self.log_density(image) - before)
        log_odds = np.logaddexp.reduce(log_weights) + log_jacobian
        log_odds += math.log(is_source.mean() / len(sources))
        return float(np.exp(log_odds - np.logaddexp(0, log_odds)))

    def _free_elements(self, name: str) -> Array:
        x = self.arrays[name]
        is_free = np.array(np.ptp(x, axis=0) > 0)
        if x.size and (x % 1 == 0).all():  # another mode may have another whole number there
            is_free[...] = True
        if name in self.symmetric:
            return np.tril(is_free)
        if self.totals[name] is not None:
            is_free[..., -1] = False
        return is_free


def project(points: Array, direction: Array) -> Array:
    """`points @ direction`, ignoring any NaN in the coordinates that have no weight."""
    used = np.flatnonzero(direction)
    return np.asarray(points[:, used] @ direction[used])


def in_densest_mode(values: Array) -> Array:
    """Which of the values belong to the mode in which they lie closest together."""
    ordered, quarter = np.sort(values), len(values) // 4
    widths = ordered[quarter:] - ordered[: len(values) - quarter]
    start, width = widths.argmin(), widths.min()
    return np.asarray(abs(values - ordered[start] - width / 2) <= MODE_WIDTHS * width)


def spread_out(rows: Array, most: int) -> Array:
    """At most `most` of the rows, at equal distances."""
    return rows[:: math.ceil(len(rows) / most)]


def _arrays(density: Density, draws: Draws) -> Mapping[str, Array]:
    """The draws of each of the density's variables, with NaN for an element that they lack."""
    quantities = draws.quantities()
    absent = np.full(draws.total, np.nan)
    return {
        name: np.array(
            [quantities.get(element_name(name, index), absent) for index in np.ndindex(shape)],
            float,
        ).T.reshape(draws.total, *shape)
        for name, shape in density.shapes.items()
    }


def _fixed_total(x: Array) -> int | None:
    """The whole number to which the last axis of a (draw, ...) array always sums, if any."""
    if x.ndim < 2 or x.shape[-1] < 2 or not np.isfinite(x).all() or not np.ptp(x, axis=0).any():
        return None
    sums = x.sum(axis=-1)
    total = round(float(sums.flat[0]))
    allowance = ROUNDING * x.shape[-1] * max(abs(total), x.std(axis=0).max())
    return total if np.abs(sums - total).max() < allowance else None


def _is_symmetric(x: Array) -> bool:
    is_square = x.ndim > 2 and x.shape[-1] == x.shape[-2] > 1
    return is_square and np.allclose(x, x.swapaxes(-1, -2), ROUNDING, 0)
