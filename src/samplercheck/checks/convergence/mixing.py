"""Test whether chains have mixed.

A few long chains are judged by the variance between their halves. Very many short chains have too
few draws each for an R-hat near 1. As with nested R-hat (Margossian et al. 2024), what matters for
them is that they no longer depend on their starting points, which is tested across chains.
"""

import numpy as np
from scipy.special import chdtri, ndtri

from samplercheck.checks.convergence.burn_in import CRITICAL_MARGIN, SCORE_LIMIT, SMALLEST_DRIFT
from samplercheck.checks.estimators import ess
from samplercheck.checks.estimators.array_operations import has_many_chains, ratio, stack_chains
from samplercheck.checks.estimators.summary import Ranked
from samplercheck.draws import Array, Lengths

# The limit advised by Vehtari et al. (2021). Smaller differences between chains only widen the
# errors.
RHAT_FLOOR = 1.01
# The variance between half-chains must be at least this many times its expected value, because that
# value rests on an estimated ESS.
LEAST_EXCESS = 2
# Among many chains, a half-chain needs this ESS to estimate its own autocorrelation. Shorter ones
# underestimate it, and would seem to differ.
LONG_HALF = 50
# The largest correlation allowed between short chains' first and last draws. With very many chains,
# a harmless correlation would otherwise be significant.
MOST_MEMORY = 0.2


def is_unmixed(ranked: Ranked, row: int, level: float) -> bool:
    """Whether one quantity has R-hat above RHAT_FLOOR, and a test at `level` confirms poor mixing.

    Both location and scale are tested, through the normal scores and the folded ones.
    """
    if not ranked.rhat[row] > RHAT_FLOOR:
        return False
    both = ranked.scores[row], ranked.folded_scores[row]
    if has_many_chains(ranked.lengths) and any(
        _depend_on_start(s, ranked.lengths, level) for s in both
    ):
        return True
    return any(_halves_differ(scores[None], ranked, level) for scores in both)


def _halves_differ(scores: Array, ranked: Ranked, level: float) -> bool:
    """A chi-squared test of whether half-chains' means vary more than their ESS explains.

    A fixed limit on R-hat alone would stop correct samplers that are slow or have many quantities.
    """
    deviations, between = ess.centred_by_chain(scores, ranked.halves)
    df = len(ranked.halves) - 1
    ess_per_half = ess.geyer_ess(deviations, ranked.halves)[0] / len(ranked.halves)
    if has_many_chains(ranked.lengths) and ess_per_half < LONG_HALF:
        return False
    if not ess_per_half > 0:  # no half-chain moves
        return bool(between[0] > 0)
    return bool(
        between[0] > deviations.var() / ess_per_half * max(chdtri(df, level) / df, LEAST_EXCESS)
    )


def _depend_on_start(scores: Array, lengths: Lengths, level: float) -> bool:
    """Whether, across many chains, the last draw is correlated with the first."""
    chains = stack_chains(scores, lengths)
    first, last = (ends - ends.mean() for ends in (chains[:, 0], chains[:, -1]))
    products = first * last
    correlation = ratio(products.sum(), np.sqrt((first @ first) * (last @ last)))
    z = ratio(products.sum(), np.sqrt(products @ products))
    return bool(correlation > MOST_MEMORY and z > -ndtri(level))


def common_drift(ranked: Ranked, row: int, level: float) -> int:
    """How many draws to drop from each of many chains, if they share a burn-in; otherwise 0.

    Each draw in the first half is compared with the last draw, by a paired z test across chains.
    The result is twice the number of opening draws that differ.
    """
    needed = 0
    for scores in (ranked.scores[row], ranked.folded_scores[row]):
        chains = stack_chains(np.clip(scores, -SCORE_LIMIT, SCORE_LIMIT), ranked.lengths)
        change = chains[:, : chains.shape[1] // 2] - chains[:, -1:]
        drift, error = np.abs(change.mean(axis=0)), change.std(axis=0) / np.sqrt(len(chains))
        drifting = drift > np.maximum(error * (CRITICAL_MARGIN - ndtri(level / 4)), SMALLEST_DRIFT)
        if drifting[0]:
            needed = max(needed, 2 * int(np.argmin([*drifting, False])))
    return needed
