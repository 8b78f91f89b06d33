"""Detecting chains that take turns in the rows, as emcee's walkers do in its flat chain.

With k such chains, a row resembles the row k before it, and none of the rows between. The usual
ESS stops summing autocorrelations at the first that is near zero, so it would miss that at lag k.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from samplercheck.checks.estimators.array_operations import ratio
from samplercheck.draws import Array, Draws, chain_slices

MOST_ROWS = 2**16  # searched, from the end of a chain; more would cost time and show little more
MOST_QUANTITIES = 12  # searched; all quantities have the same period, so a few are enough
FEWEST_STEPS = 4  # of each interleaved chain; with fewer, hardly any rows lie one period apart
# A peak is how far the autocorrelation at one lag exceeds its size at both adjacent lags. A lower
# peak than this would make the variance of a mean at most about 10% too small.
LEAST_PEAK = 0.05
PEAK_Z = 6.0  # a standard normal z exceeds this once in 1e9, and up to 1e6 lags may be searched
# The moves of different chains are uncorrelated. This many standard errors are allowed for chance,
# and a little more for the drift that all chains share during burn-in.
MOVES_Z, COMMON_DRIFT = 5.0, 0.03
# One reversible chain can peak at lag 2, if it has a slow part and an antithetic part. The usual
# ESS allows for that, so two chains are assumed only if no odd lag has this share of lag 2.
MOST_AT_ODD_LAGS = 0.2
ODD_LAGS = slice(1, 10, 2)  # the two parts may cancel at one lag, but seldom at five


def separated(draws: Draws, names: Sequence[str] = ()) -> Draws:
    """The draws with each chain split into those that are interleaved in it, if any are.

    Only the variables `names` are searched, or all if it is empty. The first chain sets the period
    for all, as they come from one sampler.
    """
    if draws.exact:
        return draws
    first = {name: draws.variables[name][: draws.lengths[0]] for name in names or draws.variables}
    quantities = list(Draws(first, draws.lengths[:1]).quantities().values())
    searched = quantities[:: 1 + len(quantities) // (MOST_QUANTITIES + 1)]
    count = period_of(np.array([x[-MOST_ROWS:] for x in searched], float)) if searched else 1
    if not 1 < count <= min(draws.lengths):
        return draws
    rows = [
        np.arange(chain.start + turn, chain.stop, count)
        for chain in chain_slices(draws.lengths)
        for turn in range(count)
    ]
    draws = replace(draws.taking(np.concatenate(rows), tuple(map(len, rows))), interleaved=count)
    return draws.assuming(
        f"Each row follows on from the one {count:,} rows before it, so {count:,} walkers or "
        "chains take turns in the rows. They were separated, and taken as independent chains."
    )


def period_of(x: Array) -> int:
    """How many chains are interleaved in `x`, of shape (quantity, row); 1 for an ordinary chain."""
    longest = x.shape[1] // FEWEST_STEPS
    if longest < 2:
        return 1
    # Distances from the median are searched too, since NUTS has more memory in those.
    ranks = _centred_ranks(x)
    series = np.concatenate([ranks, _centred_ranks(np.abs(ranks))])
    correlations = _autocorrelations(series, longest + 1)
    sizes = np.abs(correlations)
    peaks = correlations[:, 2:-1] - np.maximum(sizes[:, 1:-2], sizes[:, 3:])  # from lag 2
    for at in np.argsort(-peaks.max(axis=1)):
        if (highest := peaks[at].max()) < LEAST_PEAK:
            break
        lag = 2 + int(np.argmax(peaks[at] >= highest / 2))  # multiples of the period peak too
        if lag == 2 and sizes[at, ODD_LAGS].max() > MOST_AT_ODD_LAGS * sizes[at, 2]:
            continue
        if correlations[at % len(x), lag] < -sizes[at, lag]:  # half a cycle of an oscillation
            continue
        if _is_beyond_chance(series[at], lag) and _have_separate_moves(series, at, lag):
            return lag
    return 1


def _centred_ranks(x: Array) -> Array:
    """Each row's ranks less their mean. Ties share the average of their ranks."""
    ranks = np.empty(x.shape)
    for row, values in zip(ranks, x, strict=True):
        _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
        row[:] = (np.cumsum(counts) - counts / 2 - len(values) / 2)[which]
    return ranks


def _autocorrelations(x: Array, last_lag: int) -> Array:
    """Each row's autocorrelation about zero at lags 0 to `last_lag`; 0 for a row of zeros."""
    size = 1 << (x.shape[1] + last_lag).bit_length()
    sums = np.fft.irfft(np.abs(np.fft.rfft(x, size)) ** 2, size)[:, : last_lag + 1]
    return np.asarray(ratio(sums, sums[:, :1]))


def _is_beyond_chance(x: Array, lag: int) -> bool:
    """Whether rows are more alike at this lag than at both adjacent lags.

    The standard error comes from the terms themselves, so a few rare values cannot make a peak.
    """
    count = len(x) - lag - 1
    at_lag = x[lag : lag + count]
    terms = (x[:count] * (at_lag - x[other : other + count]) for other in (lag - 1, lag + 1))
    return all(term.sum() > PEAK_Z * np.sqrt(term @ term) for term in terms)


def _have_separate_moves(series: Array, peaked: int, count: int) -> bool:
    """Whether `count` interleaved chains would move independently of each other.

    That must hold for the row `peaked` of `series`, and on average over its rows. It fails for one
    chain that oscillates, and for a column that only cycles through the same values.
    """
    moves = series[:, count:] - series[:, :-count]
    is_moving = np.asarray(moves.any(axis=1))
    if not is_moving[peaked]:
        return False
    between = np.abs(_autocorrelations(moves[is_moving], count - 1)[:, 1:])
    own = between[np.count_nonzero(is_moving[:peaked])]
    limit = COMMON_DRIFT + MOVES_Z / np.sqrt(moves.shape[1])
    return bool(max(own.max(), between.mean(axis=0).max()) < limit)
