"""The result of one test, and a function of several quantities that is tested like a quantity."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from samplercheck.checks.two_sample.design import Contrast
from samplercheck.checks.two_sample.statistics import Family, Statistic
from samplercheck.draws import Array, Lengths


@dataclass(frozen=True)
class Combination:
    """A function of several quantities, with its value in each draw of both sides."""

    name: str  # in the user's terms, such as "alpha + 2005 beta"
    members: tuple[str, ...]  # the quantities with the largest weights in it
    values: tuple[Array, Array]  # for each side, with shape (draw,)
    lengths: tuple[Lengths, Lengths]
    rounding_error: float = 0.0  # a bound on the absolute error in a value
    constant: float | None = None  # its value if the baseline fixes it; `values` are then residuals
    has_formula: bool = False  # the name defines it fully, unlike "a combination of a and b"


@dataclass(frozen=True)
class Test:
    """One t test of the difference between the two sides' means of a function."""

    __test__ = False  # not for pytest to collect

    family: Family
    kind: Statistic
    quantities: tuple[str, ...]
    z: float  # the t statistic, for candidate - baseline
    error: float  # the standard error of that difference
    df: float
    means: tuple[float, float]  # of the function tested, on each side
    errors: tuple[float, float]  # each side's part of `error`
    sd: float  # of the function tested, on the side where that is larger
    unit: tuple[float, float] = (0.0, 1.0)  # the centre and sd that standardised the draws
    event: str = ""  # for an indicator, its event as text; set only if |z| is notable
    level: float | None = None  # for a test of a quantile, its probability level
    combination: Combination | None = field(default=None, compare=False)

    @property
    def statistic(self) -> str:
        """The statistic's name, for display."""
        return self.kind.name

    @property
    def subject(self) -> str:
        """The name of what was tested: a quantity, a combination, or a product such as "a & b"."""
        return " & ".join(self.quantities)


def tests_of(
    statistics: Sequence[Statistic], subjects: Sequence[tuple[str, ...]], contrast: Contrast
) -> Iterator[Test]:
    """One Test for each function in `contrast`, given the statistic and the quantities of each."""
    z = (contrast.means[0] - contrast.means[1]) / contrast.error
    columns = z, contrast.error, contrast.df, contrast.sd, contrast.means, contrast.errors
    rows = np.vstack(columns).T.tolist()
    for s, subject, (z, error, df, sd, *sides) in zip(statistics, subjects, rows, strict=True):
        means, errors = (sides[0], sides[1]), (sides[2], sides[3])
        yield Test(s.family, s, subject, z, error, df, means, errors, sd)
