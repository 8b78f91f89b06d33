"""Whether chains have mixed. A few long chains and very many short ones show it differently.

Each short chain has too few draws for an R-hat near 1. As with nested R-hat (Margossian et al.
2024), what matters instead is that the chains have forgotten where they started, and their number
makes that easy to see.
"""

import numpy as np
from scipy.special import chdtri, ndtri

from samplercheck.checks.convergence.burn_in import SMALLEST_DRIFT
from samplercheck.checks.estimators import ess
from samplercheck.checks.estimators.array_operations import has_many_chains, ratio, side_by_side
from samplercheck.checks.estimators.summary import Ranked
from samplercheck.draws import Array, Lengths

RHAT_FLOOR = 1.01  # smaller differences between chains only widen the error bars
LEAST_EXCESS = 2  # times the scatter that chance explains, since that is only an estimate
LONG_HALF = 50  # autocorrelation times, which a half-chain needs in order to show its own
MOST_MEMORY = 0.2  # the correlation of a short chain's last draw with its first


def is_unmixed(ranked: Ranked, row: int, level: float) -> bool:
    if not ranked.rhat[row] > RHAT_FLOOR:
        return False
    both = ranked.scores[row], ranked.folded_scores[row]
    if has_many_chains(ranked.lengths) and any(_remember(s, ranked.lengths, level) for s in both):
        return True
    return any(_halves_differ(scores[None], ranked, level) for scores in both)


def _halves_differ(scores: Array, ranked: Ranked, level: float) -> bool:
    """Whether half-chains sit further apart than their own autocorrelation explains.

    A flat limit on R-hat would stop correct samplers that are slow or have many quantities.
    """
    deviations, between = ess.centred_by_chain(scores, ranked.halves)
    df = len(ranked.halves) - 1
    each = ess.geyer_ess(deviations, ranked.halves)[0] / len(ranked.halves)
    if has_many_chains(ranked.lengths) and each < LONG_HALF:
        return False
    if not each > 0:  # no half-chain moves
        return bool(between[0] > 0)
    return bool(between[0] > deviations.var() / each * max(chdtri(df, level) / df, LEAST_EXCESS))


def _remember(scores: Array, lengths: Lengths, level: float) -> bool:
    chains = side_by_side(scores, lengths)
    first, last = (ends - ends.mean() for ends in (chains[:, 0], chains[:, -1]))
    products = first * last
    memory = ratio(products.sum(), np.sqrt((first @ first) * (last @ last)))
    z = ratio(products.sum(), np.sqrt(products @ products))
    return bool(memory > MOST_MEMORY and z > -ndtri(level))


def common_drift(ranked: Ranked, row: int, level: float) -> int:
    """How many draws to drop, if many chains start away from where they end; otherwise 0."""
    needed = 0
    for scores in (ranked.scores[row], ranked.folded_scores[row]):
        chains = side_by_side(np.clip(scores, -2, 2), ranked.lengths)
        change = chains[:, : chains.shape[1] // 2] - chains[:, -1:]
        drift, error = np.abs(change.mean(axis=0)), change.std(axis=0) / np.sqrt(len(chains))
        drifting = drift > np.maximum(error * (1 - ndtri(level / 4)), SMALLEST_DRIFT)
        if drifting[0]:
            needed = max(needed, 2 * int(np.argmin([*drifting, False])))
    return needed
