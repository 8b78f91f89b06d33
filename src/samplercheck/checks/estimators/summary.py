"""The summary table of a set of draws: means, sd and quantiles with their MCSE, ESS and R-hat.

The estimators are those of Vehtari et al. (2021). The two-sample tests use `mcse` instead.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import betaincinv, ndtr

from samplercheck.checks.estimators import ess
from samplercheck.checks.estimators.array_operations import is_constant, quantiles, ratio
from samplercheck.draws import Array, Lengths
from samplercheck.result import Estimate, Summary

SHOWN_LEVELS = (0.025, 0.5, 0.975)  # the median and the central 95% interval
SHORTEST_CHAIN = 8  # below this, not even a rough autocorrelation can be estimated


class Ranked:
    """Split, rank-normalised chains, with each quantity's R-hat and bulk ESS.

    `x` must be finite, with shape (quantity, draw). `scores` are its normal scores, and
    `folded_scores` those of its distances from the median. R-hat is computed from both, and the
    larger is kept.
    """

    def __init__(self, x: Array, lengths: Lengths) -> None:
        self.x, self.halves = ess.split(x, lengths)
        self.lengths = tuple(2 * (length // 2) for length in lengths)
        self.scores = ess.normal_scores(self.x)
        self.folded_scores = ess.normal_scores(ess.folded(self.x))
        self.rhat = np.fmax(
            ess.basic_rhat(self.scores, self.halves),
            ess.basic_rhat(self.folded_scores, self.halves),
        )
        self.ess_bulk = ess.geyer_ess(self.scores, self.halves)

    def ess_below(self, cut: Array) -> Array:
        """For each quantity, the ESS of the indicator that a draw is at most its entry in `cut`."""
        return ess.geyer_ess((self.x <= cut[:, None]).astype(float), self.halves)


def quantile_estimates(x: Array, lengths: Lengths, level: float) -> tuple[Array, Array]:
    """A quantile of each row and its MCSE."""
    ordered = np.sort(x, axis=-1)
    value = quantiles(ordered, [level])[:, 0]
    below = ess.split((x <= value[:, None]).astype(float), lengths)
    return value, _quantile_mcse(ordered, level, ess.geyer_ess(*below))


def _quantile_mcse(ordered: Array, level: float, effective: Array) -> Array:
    """Half the width of a 68% interval for the quantile (Vehtari et al. 2021, section 4.3)."""
    count = ordered.shape[-1]
    effective = np.nan_to_num(effective, nan=count)[:, None]
    ends = betaincinv(effective * level + 1, effective * (1 - level) + 1, ndtr([-1, 1])) * count
    places = np.column_stack([np.floor(ends[:, 0]), np.ceil(ends[:, 1])]).clip(1, count) - 1
    low, high = np.take_along_axis(ordered, places.astype(int), axis=-1).T
    return np.asarray((high - low) / 2)


def summarise(names: Sequence[str], x: Array, lengths: Lengths, ranked: Ranked) -> list[Summary]:
    """A summary for each row of `x`, which must be finite and not constant.

    `names` has a name for each row, and `ranked` is `Ranked(x, lengths)`.
    """
    ordered = np.sort(x, axis=-1)
    mean = x.mean(axis=-1)
    unit = ordered[:, -1] - ordered[:, 0]  # keeps fourth powers finite
    centred = (x - mean[:, None]) / unit[:, None]
    squares = centred**2
    sd = np.sqrt(squares.sum(axis=-1) / (x.shape[-1] - 1))
    ess_mean = ess.geyer_ess(*ess.split(centred, lengths))
    ess_squares = np.nan_to_num(ess.geyer_ess(*ess.split(squares, lengths)), nan=1.0)
    sd_mcse = np.sqrt(ratio(squares.var(axis=-1) / ess_squares, 4 * squares.mean(axis=-1)))

    estimates = [(mean, unit * sd / np.sqrt(ess_mean)), (unit * sd, unit * sd_mcse)]
    for level, value in zip(SHOWN_LEVELS, quantiles(ordered, SHOWN_LEVELS).T, strict=True):
        estimates.append((value, _quantile_mcse(ordered, level, ranked.ess_below(value))))
    ess_tail = np.fmin(*map(ranked.ess_below, quantiles(ordered, ess.TAIL_LEVELS).T))
    figures = [ranked.ess_bulk, ess_tail, ess_mean, ess.spectral_ess(centred, lengths), ranked.rhat]
    return [
        _summary(
            name,
            [Estimate(float(value[row]), float(mcse[row])) for value, mcse in estimates],
            [float(figure[row]) for figure in figures],
        )
        for row, name in enumerate(names)
    ]


def summarise_without_ess(name: str, x: Array, exact: bool) -> Summary:
    """Summarise the finite draws of one quantity, with NaN for ESS and R-hat.

    This serves constants and exact distributions, whose MCSE is 0, and draws that are too few, too
    large or not all finite, whose MCSE is NaN.
    """
    finite = x[np.isfinite(x)]
    values = [math.nan] * 5
    if len(finite):
        with np.errstate(over="ignore", invalid="ignore"):
            sd = 0.0 if is_constant(finite) else finite.std(ddof=1)
            values = [finite.mean(), sd, *np.quantile(finite, SHOWN_LEVELS)]
    certain = exact or (len(finite) == len(x) > 1 and is_constant(x))
    estimates = [Estimate(float(value), 0.0 if certain else math.nan) for value in values]
    return _summary(name, estimates, [math.nan] * 5)


def _summary(name: str, estimates: list[Estimate], figures: list[float]) -> Summary:
    mean, sd, lower, median, upper = estimates
    return Summary(name, mean, sd, lower, median, upper, *figures)
