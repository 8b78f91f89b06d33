"""Whether a step changed the distribution of draws, tested on each draw before and after it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from samplercheck.checks.estimators.mcse import critical_t, detectable
from samplercheck.checks.rounding.precision import Noise, arithmetic_of, rounding_constants
from samplercheck.checks.two_sample.design import Design
from samplercheck.checks.two_sample.records import Test
from samplercheck.checks.two_sample.run_tests import Battery
from samplercheck.draws import Array, Draws, Lengths

SAME_VALUE = 1e-7  # in sd: two programs that compute one formula differ by less


@dataclass(frozen=True)
class Change:
    rejected: tuple[Test, ...]  # worst first
    z: float  # of the test that came nearest to rejecting, or went furthest past it
    critical: float
    resolution: float


def change_between(
    before: Mapping[str, Array], after: Mapping[str, Array], lengths: Lengths, alpha: float
) -> Change:
    """Both sides hold the same finite variables, row for row."""
    a, b = (Draws(side, lengths).flattened() for side in (after, before))
    first, second = rounding_constants(a.variables), rounding_constants(b.variables)
    noise = {
        name: Noise(max(arithmetic_of(x), arithmetic_of(b.variables[name])))
        for name, x in a.variables.items()
    }

    def rows(names: Sequence[str]) -> tuple[Array, Array]:
        x, y = a.rows(names), b.rows(names)
        for side, constants in ((x, first), (y, second)):
            for row, name in enumerate(names):
                side[row] = constants.get(name, side[row])
        return np.where(np.abs(x - y) <= SAME_VALUE * _spread(y), y, x), y

    battery = Battery(Design((lengths, lengths), len(noise), is_paired=True), rows, noise)
    with np.errstate(over="ignore", invalid="ignore"):
        battery.run(list(noise), [list(noise)])
    if not (judged := battery.judged(alpha)):
        return Change((), 0.0, float(critical_t(alpha, a.total)), 0.0)
    return Change(
        tuple(each.test for each in judged if not each.severity <= 1),  # an overflow is no pass
        judged[0].test.z,
        judged[0].critical,
        max(
            float(detectable(each.level, each.test.df)) * each.test.error
            for each in judged
            if each.test.family == "mean"
        ),
    )


def _spread(x: Array) -> Array:
    """Of each row; robust, so that one huge draw cannot make every change look negligible."""
    some = x[:, :: max(1, x.shape[-1] // 200)]
    return np.asarray(np.ptp(np.quantile(some, [0.25, 0.75], axis=-1), axis=0)[:, None])
