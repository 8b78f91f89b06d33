"""The mean of a function of the draws, its Monte Carlo error, and the t test of two such means."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from samplercheck.checks.estimators.array_operations import (
    ARITHMETIC_NOISE,
    as_series,
    by_chain,
    ratio,
)
from samplercheck.checks.estimators.ess import initial_monotone_sum, lagged_products
from samplercheck.draws import Array, Lengths

BATCHES = 512  # averaging first lets a weak slow component stand out from fast noise
COARSENING = 4  # where memory is long, Geyer's sum stops short, so longer batches get a second look
WIDEST_WINDOW = 25  # in batches: where memory is short, a wider sum is chance, and costs no more df
FEWEST_DF = 2  # for an event that was never seen
POWER = 0.9  # the chance of catching a shift as large as the resolution


@dataclass(frozen=True)
class Averages:
    """For each of several functions of one side's draws, what a test needs to know."""

    mean: Array
    variance: Array
    time: Array  # integrated autocorrelation time: draws per effective draw
    df: Array  # degrees of freedom of the estimate of `time`
    count: int


def long_memory(quantities: int) -> float:
    """An autocorrelation time of batch means that chance rarely shows in any of these quantities.

    Independent batches reach 2.2 once in 2,500 tries, and 3.2 about once in 50,000.
    """
    return 2.2 + 0.5 * math.log10(max(quantities / 10, 1))


def average(values: Array, lengths: Lengths, quantities: int = 1) -> Averages:
    """Average each row, and estimate its autocorrelation time from short batch means.

    `quantities` is how many the whole comparison has.
    """
    total, lengths = sum(lengths), as_series(lengths)
    mean, variance = _moments(values)
    variance[variance <= (ARITHMETIC_NOISE * mean) ** 2] = 0  # a constant, but for rounding
    size = max(1, min(total // BATCHES, max(lengths) // 8))
    batches, counts = batch_means(values, lengths, size)
    long_run, df = _long_run_variance(batches, counts)
    slow = (long_run > long_memory(quantities) * batches.var(axis=-1)) & (variance > 0)
    df = np.where(slow, df, np.maximum(df, sum(counts) / WIDEST_WINDOW))
    if max(counts) >= 8 * COARSENING and slow.any():
        coarse, coarse_df = _long_run_variance(*batch_means(batches[slow], counts, COARSENING))
        slower = coarse * COARSENING > long_run[slow]
        long_run[slow] = np.where(slower, coarse * COARSENING, long_run[slow])
        df[slow] = np.where(slower, coarse_df, df[slow])
    return Averages(mean, variance, ratio(long_run * size, variance, 1.0), df, total)


def _moments(values: Array) -> tuple[Array, Array]:
    """Each row's mean and variance, in half the time of NumPy's `mean` and `var`."""
    count = values.shape[-1]
    if values.dtype == bool:
        mean = np.array([np.count_nonzero(row) for row in values]) / count
        return mean, mean * (1 - mean)
    mean = values.mean(axis=-1)
    deviations = values - mean[:, None]
    return mean, np.einsum("ij,ij->i", deviations, deviations) / count


def where_idle(own: Averages, other: Averages, slowest: float) -> Averages:
    """What never moved on one side may be a rare event whose clumps that side has not met. It
    takes the other side's autocorrelation, or that of its own side's slowest quantity."""
    return replace(own, time=np.where(own.variance > 0, own.time, np.maximum(other.time, slowest)))


def for_events(own: Averages, least_time: Array) -> Averages:
    """The length of an event's clumps is known only as well as their number allows."""
    time = np.maximum(own.time, least_time)
    clumps = own.variance * own.count / np.maximum(time, 1)
    return replace(own, time=time, df=np.minimum(own.df, FEWEST_DF + clumps))


def batch_means(values: Array, lengths: Lengths, size: int) -> tuple[Array, Lengths]:
    """Means of runs of `size` draws within each chain, and how many each chain has."""
    batches = [
        np.einsum(
            "ijkl->ijk",
            chains[..., chains.shape[-1] % size :].reshape(*chains.shape[:2], -1, size),
            dtype=float,
        ).reshape(len(values), -1)
        for chains in by_chain(values, lengths)
        if chains.shape[-1] >= size
    ]
    return np.hstack(batches) / size, tuple(n // size for n in lengths if n >= size)


def _long_run_variance(x: Array, lengths: Lengths) -> tuple[Array, Array]:
    """Geyer's estimate about the mean of *all* chains, and its degrees of freedom.

    Chains that sit apart then look correlated at every lag, and the estimate becomes the
    between-chain variance, with one degree of freedom fewer than there are chains.
    """
    total = sum(lengths)
    autocovariance = lagged_products(x - x.mean(axis=-1, keepdims=True), lengths) / total
    estimate, pairs = initial_monotone_sum(autocovariance)
    estimate = np.maximum(estimate, autocovariance[:, 0] / 2)

    # The share of all pairs of batches that the sum covered fixes both its bias and its df.
    counts = np.array(lengths)
    lags = np.minimum(np.maximum(2 * pairs - 1, 1)[:, None], counts - 1)
    share = (counts + lags * (2 * counts - lags - 1)).sum(axis=-1) / total**2
    share = np.minimum(share, 0.5)
    return estimate / (1 - share), 1 / share - 1


@dataclass(frozen=True)
class Gaps:
    """Differences between two sides' averages, with their standard errors."""

    difference: Array
    error: Array
    df: Array
    share: Array  # of the error's variance, the part that comes from the first side


def welch(a: Averages, b: Averages, b_is_exact: bool = False) -> Gaps:
    """The gap between independent sides.

    A chain that by chance rarely visits a tail also underrates its variance there, so each side
    is given the larger of its own variance and the pooled one.
    """
    weight = a.count / (a.count + b.count)
    difference = a.mean - b.mean
    pooled = weight * a.variance + (1 - weight) * (b.variance + weight * difference**2)
    if b_is_exact:
        error = np.sqrt(np.maximum(a.variance, b.variance) * a.time / a.count)
        return Gaps(difference, error, a.df, np.ones(len(error)))
    from_a = np.maximum(a.variance, pooled) * a.time / a.count
    from_b = np.maximum(b.variance, pooled) * b.time / b.count
    df = ratio((from_a + from_b) ** 2, from_a**2 / a.df + from_b**2 / b.df, a.df + b.df)
    return Gaps(difference, np.sqrt(from_a + from_b), df, ratio(from_a, from_a + from_b, 0.5))


def paired(after: Array, before: Array, lengths: Lengths) -> Gaps:
    """The gap between sides whose draws correspond one to one."""
    change = average(after.astype(float) - before, lengths)
    error = np.sqrt(change.variance * np.maximum(change.time, 1) / change.count)
    return Gaps(change.mean, error, change.df, np.full(len(error), 0.5))


def critical_t(level: float | Array, df: float | Array) -> Array:
    """The |t| that a two-sided test at this level must exceed."""
    return np.asarray(-stdtrit(df, level / 2))


def detectable(level: float, df: float | Array) -> Array:
    """The shift, in standard errors, that the test catches nine times in ten.

    The standard error is itself an estimate, both here and in the run that is to catch the shift.
    Its relative variance is 1 / (2 df), and the df, which fall as it rises, add about as much
    again. That widens the margin beyond the critical value.
    """
    critical, margin = critical_t(level, df), ndtri(POWER)
    noise = (critical**2 + (critical + margin) ** 2) / df
    return np.asarray(critical + margin * np.sqrt(1 + noise))
