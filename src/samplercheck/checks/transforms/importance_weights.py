"""Turn weighted draws into unweighted ones, and check that the weights are even enough to trust.

Each chain is resampled systematically, keeping its order. A draw's weight becomes its number of
successive repeats, which the Monte Carlo errors allow for as they do for Metropolis rejections.
"""

import math

import numpy as np
from scipy import special

from samplercheck.draws import Array, Draws, Lengths, chain_slices
from samplercheck.findings import GATES
from samplercheck.result import Finding

# Above this Pareto index, weights have infinite variance and errors are invalid.
HEAVIEST_TAIL = 0.5
# Weights are rejected if their ESS is below both LEAST_ESS and LEAST_SHARE of the draws: a much
# larger weight may then exist and not have been drawn. Few draws with even weights are left to the
# usual convergence diagnostics.
LEAST_ESS = 400
LEAST_SHARE = 0.25
# Each chain needs an ESS of this many times the number of chains. The bias from normalising each
# chain separately is then under half a standard error.
ESS_PER_CHAIN = 4
EDGE_DRAWS = 9  # the weights of this many outermost draws estimate the weight of the tail beyond
# Pairs of (multiple of the typical weight, share of the total weight). The outermost draws are too
# heavy if their median weight exceeds both figures of either pair. The error of a tail probability
# allows only for typical weights, so a heavier tail is safe only if its mass is small.
HEAVIEST_EDGES = ((5, 0.0006), (2.5, 0.003))
MOST_EXPANSION = 50  # to bound memory, whole weights with a larger mean are resampled like others
WHOLE = 1e-6  # the relative error allowed in a weight that was stored as a logarithm
FEWEST_TAIL_WEIGHTS = 5  # distinct values needed to fit a tail


def multiplicities(log_weights: Array) -> Array | None:
    """The weights as integers if they are counts of repeats, and otherwise None.

    Metropolis chains are often stored in that way. Both arrays have shape (draw,).
    """
    present = log_weights[log_weights > -np.inf]
    if present.min() < -WHOLE or present.max() > math.log(MOST_EXPANSION * len(log_weights)):
        return None
    weights = np.exp(log_weights)
    counts = np.rint(weights).astype(int)
    is_whole = np.all(np.abs(weights - counts) <= WHOLE * counts)
    return counts if is_whole and counts.mean() <= MOST_EXPANSION else None


def normalised(log_weights: Array, lengths: Lengths) -> Array:
    """The weights, with shape (draw,), scaled to mean 1 within each chain.

    Separate runs need not share a normalising constant.
    """
    chains = [log_weights[chain] for chain in chain_slices(lengths)]
    return np.concatenate([special.softmax(chain) * len(chain) for chain in chains])


def resampling_counts(weights: Array) -> Array:
    """How often to repeat each draw, by systematic resampling with a fixed offset of 1/2.

    `weights` has shape (draw,) and mean 1. The running sum of the counts stays within 1/2 of the
    running sum of the weights.
    """
    return np.asarray(np.diff(np.floor(np.cumsum(weights) + 0.5), prepend=0), int)


def repeated(draws: Draws, counts: Array) -> Draws:
    """The draws, with draw i repeated `counts[i]` times in succession."""
    lengths = tuple(int(counts[chain].sum()) for chain in chain_slices(draws.lengths))
    return draws.taking(np.repeat(np.arange(draws.total), counts), lengths)


def effective_size(weights: Array) -> float:
    """Kish's (1965) effective sample size of the weights, which ignores autocorrelation."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def pareto_index(weights: Array) -> float:
    """The shape k of a generalised Pareto fit to the largest weights (Vehtari et al. 2024).

    The tail's length is that paper's. The estimator and its constants are those of Zhang and
    Stephens (2009): a posterior mean over a grid of values of shape / scale. Returns -inf if there
    are too few distinct weights to fit.
    """
    count = int(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    top = np.sort(weights)[-count - 1 :]
    excess = top[top > top[0] * (1 + WHOLE)] - top[0]
    if len(np.unique(excess)) < FEWEST_TAIL_WEIGHTS:
        return -math.inf
    n, points = len(excess), 30 + int(math.sqrt(len(excess)))
    spread = np.sqrt(points / (np.arange(points) + 0.5)) - 1
    rates = spread / (3 * excess[int(n / 4 + 0.5) - 1]) - 1 / excess[-1]
    shapes = np.log1p(np.outer(rates, excess)).mean(axis=1)
    rate = special.softmax(n * (np.log(rates / shapes) - shapes - 1)) @ rates
    return float(np.log1p(rate * excess).mean())


def unreached_tail(weights: Array, draws: Draws) -> str:
    """The first quantity with a tail that the draws do not cover, or "" if there is none.

    Large weights on the outermost draws imply that much probability lies beyond them.
    """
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
    """A finding if the weights are too uneven to trust, and otherwise None.

    `weights` has shape (draw,), and comes from `normalised`.
    """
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
