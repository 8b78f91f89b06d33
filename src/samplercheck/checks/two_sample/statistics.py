"""Every test statistic, and its share of alpha.

Each is the mean of a function of the draws, so one estimate of Monte Carlo error serves them all.
Bonferroni's inequality holds for any split of alpha that is fixed in advance. The mean gets most,
because the resolution is defined by its test. docs/method.md lists this table.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from samplercheck.checks.two_sample import events
from samplercheck.checks.two_sample.events import Intervals, Margin
from samplercheck.draws import Array

Family = Literal["mean", "spread", "quantile", "shape", "dependence", "joint"]
Factor = Callable[[Array], Array]  # a function of one quantity's standardised draws


@dataclass(frozen=True)
class Statistic:
    """A function of the draws whose mean is compared between the sides."""

    name: str  # for display
    family: Family
    function: str  # in words, as in docs/method.md
    share: float  # its share of alpha, divided among the quantities
    joint_share: float = 0.0  # a further share, divided among the combinations of quantities

    # A moment is a product with one factor for each quantity. Any other statistic is the indicator
    # of an event, and `intervals` gives its events for a quantity.
    factors: tuple[Factor, ...] = ()
    intervals: Callable[[Margin], Intervals] | None = None
    is_screened: bool = False  # its events are many, so only those that differ most are tested


_value, _size = np.positive, np.abs

# Other modules refer to these four. Compare with ==, since tests are copied between processes.
MEAN = Statistic("mean", "mean", "the value", 0.38, 0.05, factors=(_value,))
SD = Statistic("sd", "spread", "its square", 0.115, 0.05, factors=(np.square,))
CORRELATION = Statistic("correlation", "dependence", "a b", 0.04, factors=(_value, _value))
CONSTRAINT = Statistic(
    "constraint", "joint", "leaving the value at which the baseline holds it", 0.0, 0.01,
    intervals=events.nonzero,
)  # fmt: skip

_TABLE = (
    MEAN,
    SD,
    Statistic(
        "tails", "spread", "lying beyond the 0.5% or the 99.5% quantile", 0.105, 0.01,
        intervals=events.tails,
    ),
    Statistic(
        "quantile", "quantile", "lying below the 0.5, 2.5, 25, 50, 75, 97.5 or 99.5% quantile", 0.1,
        intervals=events.below_quantiles,
    ),
    Statistic(
        "bin", "shape", "lying in a bin that holds from 1/128 to 1/8 of the draws", 0.03, 0.02,
        intervals=events.bins, is_screened=True,
    ),
    Statistic(
        "level", "shape", "taking a value that 20 draws or more share", 0.02,
        intervals=events.levels, is_screened=True,
    ),
    CORRELATION,
    Statistic("co-spread", "dependence", "abs(a) b", 0.04, factors=(_size, _value)),
    Statistic("shared scale", "dependence", "abs(a) abs(b)", 0.02, factors=(_size, _size)),
    Statistic("three-way", "dependence", "a b c", 0.01, factors=(_value, _value, _value)),
    CONSTRAINT,
)  # fmt: skip
STATISTICS = {statistic.name: statistic for statistic in _TABLE}

OF_MARGINS = [s for s in _TABLE if s.share and len(s.factors) < 2]
OF_PRODUCTS = [s for s in _TABLE if len(s.factors) > 1]
OF_COMBINATIONS = [s for s in OF_MARGINS if s.joint_share]
MOMENTS = [s for s in OF_MARGINS if s.factors]
