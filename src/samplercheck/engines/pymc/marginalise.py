"""Summing a PyMC model's discrete parameters out, where they have few values between them.

NUTS then samples the rest, and the discrete ones are drawn exactly afterwards. PyMC's own compound
step, which is the fallback, runs in Python and can be a hundred times slower.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.engines.pymc.graph import INTERPRETED, ancestors, pm, pytensor

MOST_COMBINATIONS = 500
ROWS = 200  # draws at a time, which bounds the memory of the table of their probabilities


@dataclass(frozen=True)
class Summed:
    model: Any  # the user's
    marginal: Any  # a flat variable for each of its continuous values, in their order
    grid: dict[Any, Array]  # for each discrete value, what it is in every combination

    def completed(self, draws: dict[str, Array], rng: Generator) -> dict[str, Array]:
        """Every unobserved variable of the user's model, from the marginal model's draws."""
        values, flats = self.model.continuous_value_vars, self.marginal.free_RVs
        known = {v: draws[x.name] for v, x in zip(values, flats, strict=True)}
        terms = _batched([_terms(self.model, self.grid)], values)
        rows = range(0, len(known[values[0]]), ROWS)
        table = np.vstack([terms(*(known[v][at : at + ROWS] for v in values))[0] for at in rows])
        chosen = np.argmax(table + rng.gumbel(size=table.shape), axis=1)
        known |= {value: choices[chosen] for value, choices in self.grid.items()}
        wanted = self.model.unobserved_RVs
        found = _batched(self.model.replace_rvs_by_values(wanted), list(known))(*known.values())
        return {
            rv.name: np.broadcast_to(x, (len(chosen), *x.shape[x.ndim - rv.ndim :]))
            for rv, x in zip(wanted, found, strict=True)
        }


def summed_out(model: Any) -> Summed | None:
    with pytensor.config.change_flags(cxx="", mode=INTERPRETED):
        start = model.initial_point(random_seed=0)
    discrete = model.discrete_value_vars
    supports = [_support(model, model.values_to_rvs[value]) for value in discrete]
    sizes = [start[value.name].size for value in discrete]
    count = math.prod(len(each) ** size for each, size in zip(supports, sizes, strict=True))
    if not model.continuous_value_vars or not 0 < count <= MOST_COMBINATIONS:
        return None
    combinations = product(*(product(s, repeat=n) for s, n in zip(supports, sizes, strict=True)))
    grid = {
        value: np.reshape(column, (count, *start[value.name].shape)).astype(value.dtype)
        for value, column in zip(discrete, zip(*combinations, strict=True), strict=True)
    }
    with pm.Model(model=None) as marginal:
        flats = {
            value: pm.Flat(f"x{n}", shape=start[value.name].shape, initval=start[value.name])
            for n, value in enumerate(model.continuous_value_vars)
        }
        terms = pytensor.graph.replace.graph_replace(_terms(model, grid), flats, strict=False)
        pm.Potential("summed", pm.math.logsumexp(terms))
    return Summed(model, marginal, grid)


def _support(model: Any, rv: Any) -> range:
    """Empty if it is unbounded, or hangs on another parameter."""
    op, kind = rv.owner.op, type(rv.owner.op).__name__
    if kind == "BernoulliRV":
        return range(2)
    if kind == "CategoricalRV":  # the length of its probabilities is the same in any draw of them
        return range(int(op.dist_params(rv.owner)[0].shape[-1].eval(mode=INTERPRETED)))
    if kind not in ("DiscreteUniformRV", "BinomialRV", "BetaBinomialRV"):
        return range(0)
    first, second, *_ = op.dist_params(rv.owner)
    low, high = (first, second) if kind == "DiscreteUniformRV" else (0 * first, first)
    if set(ancestors([low, high])) & set(model.free_RVs):
        return range(0)
    return range(int(low.eval(mode=INTERPRETED).min()), int(high.eval(mode=INTERPRETED).max()) + 1)


def _terms(model: Any, grid: dict[Any, Array]) -> Any:
    """The log density in each combination."""
    constants = {value: pytensor.tensor.as_tensor(choices) for value, choices in grid.items()}
    # A check would fail for all the combinations at once, if it failed for one.
    unchecked = pytensor.graph.rewriting.basic.in2out(
        pm.logprob.utils.local_check_parameter_to_ninf_switch
    )
    graph = pytensor.graph.rewrite_graph(model.logp(), include=(), custom_rewrite=unchecked)
    return pytensor.graph.replace.vectorize_graph(graph, constants)


def _batched(outputs: list[Any], inputs: list[Any]) -> Any:
    rows = {v: pytensor.tensor.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in inputs}
    graph = pytensor.graph.replace.vectorize_graph(outputs, rows)
    return pytensor.function(list(rows.values()), graph, mode=INTERPRETED, on_unused_input="ignore")
