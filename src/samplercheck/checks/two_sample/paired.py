"""Paired tests of whether a sampler's step changes the distribution of the draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from samplercheck.checks.estimators.mcse import critical_t, detectable
from samplercheck.checks.rounding.precision import (
    RoundingBounds,
    relative_precision,
    rounding_constants,
)
from samplercheck.checks.two_sample.design import Design
from samplercheck.checks.two_sample.records import Test
from samplercheck.checks.two_sample.run_tests import Battery
from samplercheck.draws import Array, Draws, Lengths

# A change below this many interquartile ranges counts as none. Two programs that compute the same
# formula differ by less, but consistently enough for a paired test to reject.
SAME_VALUE = 1e-7
QUARTILES = (0.25, 0.75)
SPREAD_DRAWS = 200  # enough for a rough interquartile range


@dataclass(frozen=True)
class Change:
    """The outcome of the paired tests."""

    rejected: tuple[Test, ...]  # worst first
    z: float  # of the test with the largest |z| relative to its critical value
    critical: float  # of that test
    resolution: float  # the largest of the quantities' smallest detectable shifts, in sd


def change_between(
    before: Mapping[str, Array], after: Mapping[str, Array], lengths: Lengths, alpha: float
) -> Change:
    """Run every test on the paired draws, at a family-wise false-alarm rate of `alpha`.

    `before` and `after` map the same variables to finite arrays of shape (draw, ...), in which draw
    i of `after` came from draw i of `before`. A positive z means an increase.
    """
    a, b = (Draws(side, lengths).flattened() for side in (after, before))
    first, second = rounding_constants(a.variables), rounding_constants(b.variables)
    rounding = {
        name: RoundingBounds(max(relative_precision(x), relative_precision(b.variables[name])))
        for name, x in a.variables.items()
    }

    def rows(names: Sequence[str]) -> tuple[Array, Array]:
        x, y = a.rows(names), b.rows(names)
        for side, constants in ((x, first), (y, second)):
            for row, name in enumerate(names):
                side[row] = constants.get(name, side[row])
        return np.where(np.abs(x - y) <= SAME_VALUE * _interquartile_range(y), y, x), y

    battery = Battery(Design((lengths, lengths), len(rounding), is_paired=True), rows, rounding)
    with np.errstate(over="ignore", invalid="ignore"):
        battery.run(list(rounding), [list(rounding)])
    if not (judged := battery.judged(alpha)):
        return Change((), 0.0, float(critical_t(alpha, a.total)), 0.0)
    return Change(
        tuple(each.test for each in judged if not each.severity <= 1),  # NaN counts as rejected
        judged[0].test.z,
        judged[0].critical,
        max(
            float(detectable(each.level, each.test.df)) * each.test.error
            for each in judged
            if each.test.family == "mean"
        ),
    )


def _interquartile_range(x: Array) -> Array:
    """Each row's interquartile range, as a column. One huge draw would inflate an sd."""
    some = x[:, :: max(1, x.shape[-1] // SPREAD_DRAWS)]
    return np.asarray(np.ptp(np.quantile(some, QUARTILES, axis=-1), axis=0)[:, None])
