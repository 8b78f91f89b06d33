"""Panels that show how the chains move: traces, running means, autocorrelation and ranks."""

from typing import Any

import numpy as np

from samplercheck.checks.estimators.array_operations import is_constant, ranks
from samplercheck.checks.estimators.ess import centred_by_chain, lagged_products, normal_scores
from samplercheck.draws import Array, Draws, chain_slices
from samplercheck.plots.margins import Sides, densities, finite_draws, plot_range, rounded

MOST_CHAINS = 8
TRACE_POINTS = 160
WARMUP_POINTS = 30
RANK_BINS = 20
FIRST_MOVES = 400
FADED = 0.03  # an autocorrelation this small looks like 0; the plot goes on to twice its lag
FEWEST_REPEATS = 0.02  # a continuous quantity that repeats this often is moved by Metropolis


def _chains(name: str, draws: Draws) -> list[Array]:
    values = draws.variables[name].astype(float)
    return [values[chain] for chain in chain_slices(draws.lengths)][:MOST_CHAINS]


def _even_indices(length: int, points: int) -> Array:
    return np.unique(np.linspace(0, length - 1, points).astype(int))


def trace(name: str, own: Draws, warmup: Draws | None) -> dict[str, Any]:
    """The candidate's chains for one quantity, thinned, and preceded by their warm-up if given."""
    warmups = _chains(name, warmup) if warmup and name in warmup.variables else None
    dropped = len(warmups[0]) if warmups else 0
    low, high = plot_range(finite_draws(name, {"": own}))
    lines = []
    for number, kept in enumerate(_chains(name, own)):
        whole = np.concatenate([warmups[number], kept]) if warmups else kept
        extremes = dropped + np.array([kept.argmin(), kept.argmax()])  # thinning must not hide them
        at = [
            _even_indices(dropped, WARMUP_POINTS * bool(dropped)),
            dropped + _even_indices(len(kept), TRACE_POINTS),
        ]
        where = np.unique(np.concatenate([*at, extremes]))
        lines.append([(where + 1).tolist(), rounded(whole[where], high - low)])
    return {"lines": lines, "warmup": dropped, "view": [low, high]}


def running_mean(name: str, sides: Sides) -> dict[str, Any]:
    """The running mean of each of the candidate's chains, and each baseline's overall mean."""
    own = next(iter(sides.values()))
    means = {e: float(x.mean()) for e, x in list(finite_draws(name, sides).items())[1:]}
    lines = []
    for chain in _chains(name, own):
        counts = np.unique(np.geomspace(min(50, len(chain) // 10 + 1), len(chain), 50).astype(int))
        lines.append([counts.tolist(), rounded(np.cumsum(chain)[counts - 1] / counts)])
    return {"lines": lines, "means": means}


def autocorrelation(name: str, sides: Sides) -> dict[str, Any] | None:
    """Each engine's autocorrelation, computed from normal scores to be robust to heavy tails."""
    curves = {}
    for engine, draws in sides.items():
        if (
            name in draws.variables
            and not draws.exact
            and not is_constant(x := draws.rows([name]))[0]
        ):
            products = lagged_products(
                centred_by_chain(normal_scores(x), draws.lengths)[0], draws.lengths
            )
            curves[engine] = products[0] / products[0, 0]
    if not curves:
        return None
    longest_lag = max(int(np.argmax(~(curve > FADED))) for curve in curves.values())
    lags = _even_indices(min(max(2 * longest_lag, 15), *map(len, curves.values())), 40)
    return {
        "lags": lags.tolist(),
        "curves": {e: rounded(curve[lags]) for e, curve in curves.items()},
    }


def rank_counts(name: str, own: Draws) -> dict[str, Any] | None:
    """How each chain's draws rank among all of them, relative to an even share."""
    if len(own.lengths) < 2:
        return None
    edges = np.linspace(0, own.total + 1, RANK_BINS + 1)
    ranked = ranks(own.rows([name]))[0]
    overall = np.histogram(ranked, edges)[0] / own.total  # uneven where values tie
    chains = [ranked[chain] for chain in chain_slices(own.lengths)][:MOST_CHAINS]
    return {"shares": [rounded(np.histogram(r, edges)[0] / len(r) / overall, 1) for r in chains]}


def first_moves(sides: Sides, warmup: Draws | None) -> dict[str, Any] | None:
    """The start of the first chain, for the first quantity that a Metropolis step moves."""
    (_, own), *_, (engine, baseline) = sides.items()
    for name in own.variables:
        kept = own.variables[name][: own.lengths[0]].astype(float)
        repeats = np.count_nonzero(kept[1:] == kept[:-1]) / max(1, len(kept) - 1)
        if name in baseline.variables and FEWEST_REPEATS < repeats < 1 and np.any(kept % 1):
            start = _chains(name, warmup)[0] if warmup and name in warmup.variables else kept[:0]
            target = densities(finite_draws(name, {engine: baseline}))
            span = target["edges"][-1] - target["edges"][0]
            values = np.concatenate([start, kept])[:FIRST_MOVES]
            return {
                "quantity": name,
                "values": rounded(values, span),
                "moved": [True, *(values[1:] != values[:-1]).tolist()],
                "edges": target["edges"],
                "target": target["heights"][engine],
                "against": engine,
            }
    return None
