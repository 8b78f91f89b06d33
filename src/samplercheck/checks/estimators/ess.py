"""Effective sample size (ESS) and R-hat, as in Vehtari et al. (2021), and coda's spectral ESS.

They are implemented here because ArviZ is slow to import and needs chains of equal length. For such
chains the figures match those of ArviZ, Stan and R. Otherwise each chain is weighted by its length.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from samplercheck.checks.estimators.array_operations import by_chain, by_rank, median, ratio
from samplercheck.draws import Array, Lengths, chain_slices

TAIL_LEVELS = (0.05, 0.95)  # tail ESS is the smaller of the ESS at these two quantiles
# Geyer's sum ends within a few lags if a chain mixes well. So lags are summed directly up to each
# of these in turn, for the rows that need more. Any rows that remain get all lags, by FFT.
FEW_LAGS = (7, 11, 17, 25)


def split(x: Array, lengths: Lengths) -> tuple[Array, Lengths]:
    """Treat each half of a chain as a chain, so that a trend shows as a difference between chains.

    Returns the draws and the lengths of the halves. A chain of odd length loses its middle draw.
    """
    middles = [
        (chain.start + chain.stop) // 2
        for chain in chain_slices(lengths)
        if (chain.stop - chain.start) % 2
    ]
    halves = tuple(length // 2 for length in lengths for _ in range(2))
    return (np.delete(x, middles, axis=-1) if middles else x), halves


def normal_scores(x: Array) -> Array:
    """Rank-normalise each row: replace its draws by the normal quantiles of their ranks.

    The result has the shape of `x`, and a finite variance however heavy the tails of `x` are.
    """
    return by_rank(x, _scores_by_half_rank(x.shape[-1]))


@lru_cache(maxsize=2)
def _scores_by_half_rank(count: int) -> Array:
    """Blom's (1958) normal scores for the ranks 1, 1.5, 2, ..., count. Ties give half ranks."""
    return np.asarray(ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4)))


def folded(x: Array) -> Array:
    """Absolute deviations from each row's median, which turn differences in scale into shifts."""
    return np.asarray(np.abs(x - median(x)[..., None]))


def lagged_products(x: Array, lengths: Lengths) -> Array:
    """For each lag t, the sum of x[i] * x[i + t] over pairs in the same chain, computed by FFT.

    Returns shape (quantity, lag), with as many lags as the longest chain has draws.
    """
    longest = max(lengths)
    size = _fft_size(2 * longest)
    power = np.zeros((len(x), size // 2 + 1))
    for chains in by_chain(x, lengths):
        spectrum = np.fft.rfft(chains, size)
        power += (spectrum.real**2 + spectrum.imag**2).sum(axis=1)
    return np.fft.irfft(power, size)[:, :longest]


def first_lagged_products(x: Array, lengths: Lengths, stop: int, start: int = 0) -> Array:
    """The columns `start:stop` of `lagged_products`, summed directly."""
    lags = range(start, min(stop, max(lengths)))
    products = np.zeros((len(lags), len(x)))
    for part in by_chain(x, lengths):
        for lag, sums in zip(lags, products, strict=True):
            # Not `@`: on long chains BLAS starts threads, which stall on a busy machine.
            sums += np.einsum("ijk,ijk->i", part[..., lag:], part[..., : -lag or None])
    return products.T


def _fft_size(least: int) -> int:
    """The first size from `least` that has a fast FFT: a power of 2 times 1, 3, 5, 9 or 15."""
    return min(odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 9, 15))


def _pairs_in(lags: int) -> int:
    """How many pairs of adjacent lags Geyer's sum forms. The last pair is never added."""
    return max(1, (lags - 1) // 2)


def initial_monotone_sum(autocovariance: Array) -> tuple[Array, Array]:
    """Geyer's (1992) initial monotone sequence estimate of the sum of autocovariances over all
    lags.

    Takes shape (quantity, lag). Returns each row's sum, and the number of lag pairs in it.

    In a reversible chain, the sums of adjacent pairs of autocovariances are positive and
    decreasing. So the sum stops before the first pair that is not positive, and each pair is
    lowered to the smallest so far.
    """
    count = _pairs_in(autocovariance.shape[-1])
    pairs = autocovariance[:, 0 : 2 * count : 2] + autocovariance[:, 1 : 2 * count : 2]
    pairs[:, -1] = 0
    falling = np.minimum.accumulate(np.maximum(pairs, 0), axis=-1)
    return 2 * falling.sum(axis=-1) - autocovariance[:, 0], (falling > 0).sum(axis=-1)


def centred_by_chain(x: Array, lengths: Lengths) -> tuple[Array, Array]:
    """Centre each chain on its own mean.

    Returns the deviations, in the shape of `x`, and for each row the variance of the chains' means.
    """
    counts = np.array(lengths)
    means = np.hstack([chains.mean(axis=-1) for chains in by_chain(x, lengths)])
    weights = counts / counts.sum()
    spread = (means - (means @ weights)[:, None]) ** 2 @ weights
    between = spread * len(counts) / max(1, len(counts) - 1)
    centres = np.repeat(means, counts, axis=-1)
    return np.subtract(x, centres, out=centres), between


def geyer_ess(x: Array, lengths: Lengths) -> Array:
    """The ESS of each row's mean, by the multi-chain estimator of Vehtari et al. (2021).

    Differences between the chains' means lower it. It is NaN for a constant row.
    """
    total = sum(lengths)
    deviations, between = centred_by_chain(x, lengths)
    time, rows, products = np.empty(len(x)), np.arange(len(x)), np.empty((len(x), 0))
    moves = np.zeros(len(x), dtype=bool)
    for lags in FEW_LAGS:
        further = first_lagged_products(deviations, lengths, lags, products.shape[-1])
        products = np.hstack([products, further])
        moves[rows] = products[:, 0] + between[rows] > 0
        time[rows], pairs = _autocorrelation_time(products / total, between[rows], lengths)
        if not (slow := pairs == _pairs_in(lags) - 1).any():  # no sum ran out of lags
            break
        if not slow.all():
            rows, products, deviations = rows[slow], products[slow], deviations[slow]
    else:
        every_lag = lagged_products(deviations, lengths)
        time[rows], _ = _autocorrelation_time(every_lag / total, between[rows], lengths)
    return np.where(moves, total / np.maximum(time, 1 / np.log10(total)), np.nan)


def _autocorrelation_time(
    autocovariance: Array, between: Array, lengths: Lengths
) -> tuple[Array, Array]:
    """Each row's autocorrelation time, and the number of lag pairs that were summed."""
    total = sum(lengths)
    within = autocovariance[:, :1] * total / (total - len(lengths))
    rho = 1 - ratio(within - autocovariance, autocovariance[:, :1] + between[:, None])
    rho[:, 0] = 1
    time, pairs = initial_monotone_sum(rho)
    # As Stan does, add the next even lag, which lowers the estimate's variance for antithetic
    # chains.
    time += np.maximum(rho[np.arange(len(rho)), 2 * pairs], 0)
    return time, pairs


def basic_rhat(x: Array, lengths: Lengths) -> Array:
    """Gelman and Rubin's (1992) R-hat for each row: the pooled sd over the within-chain sd.

    The caller splits or rank-normalises the chains first. It is NaN where every chain is constant.
    """
    total = sum(lengths)
    deviations, between = centred_by_chain(x, lengths)
    squares = np.einsum("ij,ij->i", deviations, deviations)
    return np.sqrt(ratio(squares / total + between, squares / (total - len(lengths)), np.nan))


def spectral_ess(x: Array, lengths: Lengths) -> Array:
    """Each row's ESS from the spectral density at zero, as coda's `effectiveSize` computes it.

    An autoregression is fitted to each chain, and the chains' ESS are added.
    """
    each = [_autoregressive_ess(part.reshape(-1, part.shape[-1])) for part in by_chain(x, lengths)]
    return np.asarray(sum(values.reshape(len(x), -1).sum(axis=-1) for values in each))


def _autoregressive_ess(x: Array) -> Array:
    """The ESS of each row, a single chain, under the Yule-Walker autoregression with the least AIC.

    The Levinson-Durbin recursion fits every order up to the default limit of R's `ar`.
    """
    n = x.shape[-1]
    orders = min(n - 2, int(10 * np.log10(n)))
    gamma = first_lagged_products(x - x.mean(axis=-1, keepdims=True), (n,), orders + 1)
    rho = ratio(gamma, gamma[:, :1])
    phi = np.zeros((len(x), orders))
    innovation = np.ones(len(x))  # its variance, as a share of the series' variance
    best_aic, best = np.zeros(len(x)), np.full(len(x), float(n))
    for order in range(1, orders + 1):
        known = phi[:, : order - 1]
        last = (rho[:, order] - (known * rho[:, order - 1 : 0 : -1]).sum(axis=-1)) / innovation
        known -= last[:, None] * known[:, ::-1]
        phi[:, order - 1] = last
        innovation = np.maximum(innovation * (1 - last**2), np.finfo(float).eps)
        aic = n * np.log(innovation) + 2 * order
        ess = (1 - phi.sum(axis=-1)) ** 2 / innovation * (n - order - 1) * n / (n - 1)
        best = np.where(aic < best_aic, ess, best)
        best_aic = np.minimum(aic, best_aic)
    return np.where(gamma[:, 0] > 0, best, 0.0)
