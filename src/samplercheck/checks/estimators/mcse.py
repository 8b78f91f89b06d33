"""The mean of a function of the draws, its Monte Carlo error, and the t test of two such means.

These are steps 2, 3 and 5 of docs/method.md.
"""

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

# Autocorrelations are estimated from about this many batch means. Averaging reduces fast noise, so
# that a weak but slow component can be detected.
BATCHES = 512
FEWEST_BATCHES = 8  # in the longest chain; fewer give too few lags for Geyer's sum
# Geyer's sum tends to stop too early where memory is long, so it is then repeated on batches this
# many times as long.
COARSENING = 4
# Where memory is short, a sum over more batches than this arises by chance, so it does not lower
# the degrees of freedom further.
WIDEST_WINDOW = 25
# The largest share of all pairs of batches that Geyer's sum is taken to cover. It leaves one degree
# of freedom, and at most doubles the estimate.
LARGEST_WINDOW_SHARE = 0.5
# Memory counts as long if the batch means' autocorrelation time exceeds LONG_MEMORY. Independent
# batches reach 2.2 once in 2,500 tries, and 3.2 about once in 50,000. So the limit rises with each
# tenfold of quantities beyond ten.
LONG_MEMORY, LONG_MEMORY_PER_TENFOLD = 2.2, 0.5
FEWEST_DF = 2  # the degrees of freedom for an event that never occurred
FEW_CLUMPS = 10  # with fewer, the critical t at a bin's level is several times the normal one
POWER = 0.9  # the probability of detecting a shift as large as the resolution


@dataclass(frozen=True)
class Averages:
    """The means of several functions of one side's draws. Each array has shape (function,).

    The squared Monte Carlo error of a mean is `variance * time / count`.
    """

    mean: Array
    variance: Array
    time: Array  # integrated autocorrelation time: draws per effective draw
    df: Array  # degrees of freedom of the estimate of `time`
    count: int  # the number of draws


def long_memory(quantities: int) -> float:
    """The limit for long memory, as an autocorrelation time of batch means."""
    return LONG_MEMORY + LONG_MEMORY_PER_TENFOLD * math.log10(max(quantities / 10, 1))


def average(values: Array, lengths: Lengths, quantities: int = 1) -> Averages:
    """Estimate the mean, variance and autocorrelation time of each row of `values`.

    `values` has shape (function, draw). The time is Geyer's estimate, applied to batch means.
    `quantities` is the number in the whole comparison, which sets the limit for long memory.
    """
    total, lengths = sum(lengths), as_series(lengths)
    mean, variance = _moments(values)
    variance[variance <= (ARITHMETIC_NOISE * mean) ** 2] = 0  # constant up to rounding error
    size = max(1, min(total // BATCHES, max(lengths) // FEWEST_BATCHES))
    batches, counts = batch_means(values, lengths, size)
    long_run, df = _long_run_variance(batches, counts)
    slow = (long_run > long_memory(quantities) * batches.var(axis=-1)) & (variance > 0)
    df = np.where(slow, df, np.maximum(df, sum(counts) / WIDEST_WINDOW))
    if max(counts) >= FEWEST_BATCHES * COARSENING and slow.any():
        coarse, coarse_df = _long_run_variance(*batch_means(batches[slow], counts, COARSENING))
        slower = coarse * COARSENING > long_run[slow]
        long_run[slow] = np.where(slower, coarse * COARSENING, long_run[slow])
        df[slow] = np.where(slower, coarse_df, df[slow])
    return Averages(mean, variance, ratio(long_run * size, variance, 1.0), df, total)


def _moments(values: Array) -> tuple[Array, Array]:
    """Each row's mean and variance. Rows of indicators need only be counted."""
    count = values.shape[-1]
    if values.dtype == bool:
        mean = np.array([np.count_nonzero(row) for row in values]) / count
        return mean, mean * (1 - mean)
    mean = values.mean(axis=-1)
    deviations = values - mean[:, None]
    return mean, np.einsum("ij,ij->i", deviations, deviations) / count


def with_time_if_constant(own: Averages, other: Averages, slowest: float) -> Averages:
    """`own`, with a cautious autocorrelation time for each function that is constant on that side.

    Such a function may indicate a rare event that comes in long runs, none of which this side has
    met. It gets the larger of its time on the other side and `slowest`, the time of this side's
    slowest quantity.
    """
    return replace(own, time=np.where(own.variance > 0, own.time, np.maximum(other.time, slowest)))


def for_events(own: Averages, least_time: Array, inner_time: Array, pooled: Array) -> Averages:
    """Adjust the averages of indicators, whose autocorrelation is poorly estimated for rare events.

    The time is raised to `least_time`. An event occurs in clumps of successive draws, and the
    degrees of freedom are limited to the effective number of clumps plus FEWEST_DF.

    That would hide a gap in a density, where a side has no clump at all. But a chain keeps crossing
    an interval in the body of a distribution, so it stays there no longer than its quantity's own
    time suggests. `inner_time` is that time for such an event, and 0 for any other. A side with few
    clumps gets that time, and the clumps that it would have at the `pooled` probability.
    """
    time = np.maximum(own.time, least_time)
    clumps = own.variance * own.count / np.maximum(time, 1)
    longer = np.maximum(time, inner_time)
    expected = pooled * (1 - pooled) * own.count / np.maximum(longer, 1)
    is_gap = (inner_time > 0) & (clumps < FEW_CLUMPS) & (expected > clumps)
    time, clumps = np.where(is_gap, longer, time), np.where(is_gap, expected, clumps)
    return replace(own, time=time, df=np.minimum(own.df, FEWEST_DF + clumps))


def batch_means(values: Array, lengths: Lengths, size: int) -> tuple[Array, Lengths]:
    """Means of `size` successive draws, with shape (function, batch), and each chain's number of
    them.

    Any remainder is dropped from the start of its chain.
    """
    batches = [
        np.einsum(
            "ijkl->ijk",
            chains[..., chains.shape[-1] % size :].reshape(*chains.shape[:2], -1, size),
            dtype=np.int32 if values.dtype == bool else float,  # indicators need only be counted
        ).reshape(len(values), -1)
        for chains in by_chain(values, lengths)
        if chains.shape[-1] >= size
    ]
    return np.hstack(batches) / size, tuple(n // size for n in lengths if n >= size)


def _long_run_variance(x: Array, lengths: Lengths) -> tuple[Array, Array]:
    """Each row's long-run variance by Geyer's estimator, and the estimate's degrees of freedom.

    Deviations are taken from the mean of *all* chains. Chains with different means then look
    correlated at every lag, and the estimate becomes the between-chain variance, with one degree of
    freedom fewer than there are chains.
    """
    total = sum(lengths)
    autocovariance = lagged_products(x - x.mean(axis=-1, keepdims=True), lengths) / total
    estimate, pairs = initial_monotone_sum(autocovariance)
    # A sum that is near zero or negative by chance would give a far too small error.
    estimate = np.maximum(estimate, autocovariance[:, 0] / 2)

    # The share of all pairs of batches that the sum covered fixes both its bias and its df.
    counts = np.array(lengths)
    lags = np.minimum(np.maximum(2 * pairs - 1, 1)[:, None], counts - 1)
    share = (counts + lags * (2 * counts - lags - 1)).sum(axis=-1) / total**2
    share = np.minimum(share, LARGEST_WINDOW_SHARE)
    return estimate / (1 - share), 1 / share - 1


@dataclass(frozen=True)
class Gaps:
    """Differences between two sides' means, with standard errors. Arrays have shape (function,)."""

    difference: Array
    error: Array
    df: Array
    share: Array  # the part of the squared error that comes from the first side


def welch(a: Averages, b: Averages, b_is_exact: bool = False) -> Gaps:
    """The differences a - b for independent sides, with the errors and df of Welch's (1947) test.

    A chain that by chance rarely visits a tail also underestimates its variance, so each side is
    given the larger of its own variance and the pooled one. If `b_is_exact`, the second side adds
    no Monte Carlo error.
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
    """The mean of after - before, for a paired t test. Both have shape (function, draw)."""
    change = average(after.astype(float) - before, lengths)
    error = np.sqrt(change.variance * np.maximum(change.time, 1) / change.count)
    return Gaps(change.mean, error, change.df, np.full(len(error), 0.5))


def critical_t(level: float | Array, df: float | Array) -> Array:
    """The |t| that a two-sided test at this level must exceed."""
    return np.asarray(-stdtrit(df, level / 2))


def detectable(level: float, df: float | Array) -> Array:
    """The shift, in standard errors, that a two-sided t test at `level` detects with probability
    POWER.

    With a known error, that is the critical value plus the normal quantile of POWER. The second
    term is widened because the error is an estimate, both in this run and in the run that is to
    detect the shift. The estimate's relative variance is 1 / (2 df). The df fall as the estimate
    rises, which adds about as much again.
    """
    critical, margin = critical_t(level, df), ndtri(POWER)
    extra_variance = (critical**2 + (critical + margin) ** 2) / df
    return np.asarray(critical + margin * np.sqrt(1 + extra_variance))
