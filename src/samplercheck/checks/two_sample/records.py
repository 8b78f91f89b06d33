"""The record of one test, and of a function of several quantities that is tested like one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from samplercheck.checks.two_sample.design import Contrast
from samplercheck.checks.two_sample.statistics import Family, Statistic
from samplercheck.draws import Array, Lengths


@dataclass(frozen=True)
class Combination:
    name: str  # in the user's terms, such as "alpha + 2005 beta"
    members: tuple[str, ...]  # the quantities that weigh most in it
    values: tuple[Array, Array]  # on each side
    lengths: tuple[Lengths, Lengths]
    blur: float = 0.0  # the doubt in a value
    constant: float | None = None  # if the baseline holds it at this, `values` are the residuals
    is_plain: bool = False  # its name says all that there is to know of it


@dataclass(frozen=True)
class Test:
    __test__ = False  # not for pytest to collect

    family: Family
    statistic: str
    quantities: tuple[str, ...]
    z: float
    error: float
    df: float
    means: tuple[float, float]  # of the function tested, on each side
    errors: tuple[float, float]
    unit: tuple[float, float] = (0.0, 1.0)  # the centre and sd that standardised the draws
    event: str = ""  # for an indicator, what it indicates
    level: float | None = None  # of the quantile at which that event ends
    combination: Combination | None = field(default=None, compare=False)

    @property
    def subject(self) -> str:
        return " & ".join(self.quantities)


def tests_of(
    statistics: Sequence[Statistic], subjects: Sequence[tuple[str, ...]], contrast: Contrast
) -> Iterator[Test]:
    z = (contrast.means[0] - contrast.means[1]) / contrast.error
    rows = np.vstack([z, contrast.error, contrast.df, contrast.means, contrast.errors]).T.tolist()
    for s, subject, (z, error, df, *sides) in zip(statistics, subjects, rows, strict=True):
        means, errors = (sides[0], sides[1]), (sides[2], sides[3])
        yield Test(s.family, s.name, subject, z, error, df, means, errors)
