"""Whether a step changed the distribution of draws, tested on each draw before and after it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from samplercheck.checks.averages import critical_t, detectable
from samplercheck.checks.battery import Battery, Test
from samplercheck.checks.rows import chunks
from samplercheck.draws import Array, Draws, Lengths

SAME_VALUE = 1e-7  # in sd: two programs that compute one formula differ by less
LONG_VECTOR = 4  # from this size, a vector's average and spread are tested besides its elements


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
    a, b = (Draws(_with_summaries(side, before), lengths).flattened() for side in (after, before))

    def rows(names: Sequence[str]) -> tuple[Array, Array]:
        x, y = a.rows(names), b.rows(names)
        return np.where(np.abs(x - y) <= SAME_VALUE * _spread(y), y, x), y

    battery = Battery(a, b, rows, is_paired=True)
    for chunk in chunks(list(a.variables), 2 * a.total):
        battery.test_margins(chunk, *rows(chunk))
    battery.test_dependence([list(a.variables)])
    tests, levels = battery.tests, battery.levels(alpha)
    if not tests:
        return Change((), 0.0, float(critical_t(alpha, a.total)), 0.0)
    critical = critical_t(levels, np.array([test.df for test in tests]))
    severity = np.abs([test.z for test in tests]) / critical
    order = np.argsort(-severity, kind="stable")
    return Change(
        tuple(tests[at] for at in order if severity[at] > 1),
        tests[order[0]].z,
        float(critical[order[0]]),
        max(
            float(detectable(level, test.df)) * test.error
            for test, level in zip(tests, levels, strict=True)
            if test.family == "mean"
        ),
    )


def _spread(x: Array) -> Array:
    """Of each row; robust, so that one huge draw cannot make every change look negligible."""
    some = x[:, :: max(1, x.shape[-1] // 200)]
    return np.asarray(np.ptp(np.quantile(some, [0.25, 0.75], axis=-1), axis=0)[:, None])


def _with_summaries(variables: Mapping[str, Array], like: Mapping[str, Array]) -> dict[str, Array]:
    """A slight fault in every element of a long vector shows best in all of them together."""
    extended = dict(variables)
    for name, values in variables.items():
        if values[0].size >= LONG_VECTOR:
            x, reference = (v.reshape(len(v), -1).astype(float) for v in (values, like[name]))
            sd = reference.std(axis=0)
            z = (x - reference.mean(axis=0)) / np.maximum(sd, 0.2 * sd.mean() or 1.0)
            extended[f"the average of {name}"] = z.mean(axis=-1)
            extended[f"the scatter of {name}"] = np.abs(z).mean(axis=-1)
    return extended
