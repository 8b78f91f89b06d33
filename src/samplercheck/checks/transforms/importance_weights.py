"""Weighted draws as plain ones, and whether their weights are even enough to be trusted.

Each chain is resampled systematically, in its own order. A draw's weight then becomes the time for
which the chain stays there, which the errors allow for as they do for a Metropolis rejection.
"""

import math

import numpy as np
from scipy import special

from samplercheck.draws import Array, Draws, Lengths, chain_slices
from samplercheck.findings import GATES
from samplercheck.result import Finding

HEAVIEST_TAIL = 0.5  # the Pareto index from which weights have no variance, and so no error bar
LEAST_ESS = 400  # below this, weights that waste most draws may hide a heavy one that never came
LEAST_SHARE = 0.25  # of the draws, as ESS; weights so even are left to the gates of any chain
ESS_PER_CHAIN = 4  # times the number of chains; then normalising each alone biases by under se / 2
EDGE_DRAWS = 9  # the outermost draws of a quantity, whose weights stand for those never drawn
# The errors of a rare event allow for the typical weight only. So an edge may be only so many times
# as heavy as that, unless the share of the posterior beyond it is below the second figure.
HEAVIEST_EDGES = ((5, 0.0006), (2.5, 0.003))
MOST_EXPANSION = 50  # whole weights with a larger mean are scaled down like any others
WHOLE = 1e-6  # how near to a whole number a weight must be, after its way through a logarithm


def multiplicities(log_weights: Array) -> Array | None:
    """The weights, if they are counts of repeats, as a Metropolis chain is often stored."""
    present = log_weights[log_weights > -np.inf]
    if present.min() < -WHOLE or present.max() > math.log(MOST_EXPANSION * len(log_weights)):
        return None
    weights = np.exp(log_weights)
    counts = np.rint(weights).astype(int)
    is_whole = np.all(np.abs(weights - counts) <= WHOLE * counts)
    return counts if is_whole and counts.mean() <= MOST_EXPANSION else None


def normalised(log_weights: Array, lengths: Lengths) -> Array:
    """With mean 1 in each chain, since separate runs need not share a constant."""
    chains = [log_weights[chain] for chain in chain_slices(lengths)]
    return np.concatenate([special.softmax(chain) * len(chain) for chain in chains])


def holding_times(weights: Array) -> Array:
    """Whole numbers whose running sum never strays from that of the weights by more than a half."""
    return np.asarray(np.diff(np.floor(np.cumsum(weights) + 0.5), prepend=0), int)


def repeated(draws: Draws, counts: Array) -> Draws:
    lengths = tuple(int(counts[chain].sum()) for chain in chain_slices(draws.lengths))
    return draws.taking(np.repeat(np.arange(draws.total), counts), lengths)


def effective_size(weights: Array) -> float:
    """Kish's: how many independent draws of equal weight these would be worth."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def pareto_index(weights: Array) -> float:
    """The shape of a generalised Pareto fit to the largest weights (Vehtari et al. 2024).

    It is estimated as by Zhang and Stephens (2009): a posterior mean over a grid of shape / scale.
    """
    count = int(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    top = np.sort(weights)[-count - 1 :]
    excess = top[top > top[0] * (1 + WHOLE)] - top[0]
    if len(np.unique(excess)) < 5:  # too few different weights to have a tail
        return -math.inf
    n, points = len(excess), 30 + int(math.sqrt(len(excess)))
    spread = np.sqrt(points / (np.arange(points) + 0.5)) - 1
    rates = spread / (3 * excess[int(n / 4 + 0.5) - 1]) - 1 / excess[-1]
    shapes = np.log1p(np.outer(rates, excess)).mean(axis=1)
    rate = special.softmax(n * (np.log(rates / shapes) - shapes - 1)) @ rates
    return float(np.log1p(rate * excess).mean())


def unreached_tail(weights: Array, draws: Draws) -> str:
    """A quantity whose outermost draws weigh so much that a fair share must lie beyond them."""
    typical = len(weights) / effective_size(weights)
    most = min(max(times * typical, share * len(weights)) for times, share in HEAVIEST_EDGES)
    if len(weights) <= 2 * EDGE_DRAWS or weights.max() <= most:
        return ""
    for name, values in draws.quantities().items():
        order = np.argpartition(values, (EDGE_DRAWS, -EDGE_DRAWS))
        if max(np.median(weights[end]) for end in (order[:EDGE_DRAWS], order[-EDGE_DRAWS:])) > most:
            return name
    return ""


def uneven(weights: Array, draws: Draws) -> Finding | None:
    """`weights` are normalised within each chain."""
    ess, index, lengths = effective_size(weights), pareto_index(weights), draws.lengths
    weakest = min(effective_size(weights[chain]) for chain in chain_slices(lengths))
    if ess < min(LEAST_ESS, LEAST_SHARE * len(weights)):
        cause = f"its {len(weights):,} draws are worth only {ess:.0f}"
    elif index > HEAVIEST_TAIL:
        cause = f"the largest have a Pareto index of {index:.2f}, above {HEAVIEST_TAIL}"
    elif weakest < ESS_PER_CHAIN * len(lengths):
        cause = f"one of its {len(lengths):,} chains is worth only {weakest:.0f} draws"
    elif quantity := unreached_tail(weights, draws):
        cause = f"they are largest at the last draws of a tail of {quantity}, so more lies beyond"
    else:
        return None
    message = f"The weights of {draws.source} are too uneven to trust: {cause}."
    return GATES["uneven_weights"].finding(message)
