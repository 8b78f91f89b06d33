"""Detect burn-in that was left in the draws, and estimate how many draws to drop."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from samplercheck.advice import setting
from samplercheck.checks.estimators.excursions import tail_probability
from samplercheck.checks.estimators.mcse import average
from samplercheck.draws import Array, Lengths, chain_slices
from samplercheck.errors import listed
from samplercheck.findings import GATES
from samplercheck.result import Finding

# The draws searched for an extreme start. The first moves may lead further out than the start.
OPENING_DRAWS = 5
# The length of the burn-in is unknown, so opening segments of all these shares are tested.
OPENING_SHARES = (1 / 128, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4)
SMALLEST_DRIFT = 0.3  # in sd of the normal scores: a smaller drift is left to the tests of the mean
SCORE_LIMIT = 2  # normal scores are clipped here, so that a rare event is not taken for a drift
CRITICAL_MARGIN = 1  # added to the normal critical value, because the standard error is estimated


def burn_in(x: Array, scores: Array, lengths: Lengths, level: float) -> Array:
    """For each quantity, how many draws to drop from each chain; 0 if there is no sign of burn-in.

    Two tests are made on each chain. One compares the mean of each opening segment with that of the
    second half, much as Geweke (1992) does, and advises dropping twice the longest segment that
    differs. The other asks whether the first draws are too extreme for the second halves.

    `scores` are the normal scores of `x`. `level` is each test's false-alarm rate per quantity.
    """
    chains = chain_slices(lengths)
    halves = tuple(length // 2 for length in lengths)
    late = np.concatenate(
        [np.arange(c.stop - n, c.stop) for c, n in zip(chains, halves, strict=True)]
    )
    settled = average(scores.take(late, axis=-1), halves)
    time = np.maximum(settled.time, 1.0)

    needed = np.zeros(len(x))
    critical = CRITICAL_MARGIN - ndtri(level / (2 * len(chains) * len(OPENING_SHARES)))
    for chain, half in zip(chains, halves, strict=True):
        series = np.clip(scores[:, chain], -SCORE_LIMIT, SCORE_LIMIT)
        end = series[:, -half:].mean(axis=-1)
        for share in OPENING_SHARES:
            opening = max(1, int(share * series.shape[-1]))
            drift = np.abs(series[:, :opening].mean(axis=-1) - end)
            error = np.sqrt(time * (1 / opening + 1 / half))
            drifting = drift > np.maximum(critical * error, SMALLEST_DRIFT)
            needed = np.where(drifting, np.maximum(needed, 2 * opening), needed)

    per_draw = level / (2 * len(chains) * OPENING_DRAWS)
    later = x.take(late, axis=-1)
    low, high = later.min(axis=-1, keepdims=True), later.max(axis=-1, keepdims=True)
    for chain in chains:
        start = x[:, chain][:, :OPENING_DRAWS]
        for row in np.flatnonzero(((start < low) | (start > high)).any(axis=-1)):
            far = _far_start(x[row, chain], later[row], time[row], per_draw)
            needed[row] = max(needed[row], far)
    return needed


def starting_value(side: str, quantities: Collection[str], is_baseline: bool) -> Finding:
    """The finding for chains in which only the first draw is extreme."""
    flag = "" if is_baseline else f" ({setting('warmup', 1)}, on top of any that you drop now)"
    message = (
        f"{side} seems to have its starting value as its first draw: that draw of "
        f"{listed(quantities)} lies far from all the others."
    )
    finding = GATES["burn_in"].finding(message, next(iter(quantities)), side, draws="1", flag=flag)
    return replace(finding, cure=f"Drop the first draw of each chain{flag}.")


def _far_start(chain: Array, settled: Array, time: float, level: float) -> int:
    """How many draws to drop if the chain starts too far out in a tail of `settled`; otherwise 0.

    That is twice the number that it takes to reach the median. It is 1 if the next draws are
    already within the range of `settled`, since the first is then just the starting value.
    """
    for sign in (1, -1):
        farthest = (sign * chain[:OPENING_DRAWS]).max()
        if farthest <= (sign * settled).max():
            continue
        median = np.median(settled)
        distance = sign * (chain - median)
        peak = int(distance[:OPENING_DRAWS].argmax())
        chance = tail_probability(sign * (settled - median), distance[peak : peak + 1], time)
        arrivals = np.flatnonzero(distance[peak:] <= 0)
        if chance[0] < level and (sign * chain[1:OPENING_DRAWS]).max() <= (sign * settled).max():
            return 1
        if chance[0] < level and len(arrivals):
            return 2 * (peak + int(arrivals[0]))
    return 0
