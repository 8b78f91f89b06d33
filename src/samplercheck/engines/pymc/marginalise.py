"""Summing a PyMC model's discrete parameters out, if they have few combinations of values.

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

# Each gradient evaluates the model at every combination. A higher limit would make NUTS slow, and
# a lower one would send more models to the compound step. The value is a compromise.
MOST_COMBINATIONS = 500
# Draws for which the log densities are computed together. This bounds the memory, since an
# intermediate array can have shape (draws, combinations, observations).
DRAWS_PER_BATCH = 200


@dataclass(frozen=True)
class Marginalised:
    """A model, together with its version in which the discrete parameters are summed out."""

    model: Any  # the user's
    # One Flat variable for each continuous parameter, in the same order and on the unconstrained
    # scale, and a Potential that holds the log of the summed density.
    marginal: Any
    grid: dict[Any, Array]  # each discrete parameter's values, with shape (combinations, ...)

    def recover_variables(self, draws: dict[str, Array], rng: Generator) -> dict[str, Array]:
        """Draws of every unobserved variable of the user's model, from the marginal model's draws.

        For each draw, the discrete parameters are drawn from their exact conditional distribution.
        The arrays taken and returned have shape (draws, ...).
        """
        values, flats = self.model.continuous_value_vars, self.marginal.free_RVs
        known = {v: draws[x.name] for v, x in zip(values, flats, strict=True)}
        log_densities = _batched([_log_densities(self.model, self.grid)], values)
        rows = range(0, len(known[values[0]]), DRAWS_PER_BATCH)
        table = np.vstack(
            [
                log_densities(*(known[v][at : at + DRAWS_PER_BATCH] for v in values))[0]
                for at in rows
            ]
        )
        # Adding Gumbel noise and taking the largest picks in proportion to exp(log density).
        chosen = np.argmax(table + rng.gumbel(size=table.shape), axis=1)
        known |= {value: choices[chosen] for value, choices in self.grid.items()}
        wanted = self.model.unobserved_RVs
        found = _batched(self.model.replace_rvs_by_values(wanted), list(known))(*known.values())
        return {
            rv.name: np.broadcast_to(x, (len(chosen), *x.shape[x.ndim - rv.ndim :]))
            for rv, x in zip(wanted, found, strict=True)
        }


def sum_out_discrete(model: Any) -> Marginalised | None:
    """Sum out the model's discrete parameters.

    Returns None if the model has no continuous parameter, or if the combinations of discrete
    values are too many or cannot be listed.
    """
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
        log_densities = pytensor.graph.replace.graph_replace(
            _log_densities(model, grid), flats, strict=False
        )
        pm.Potential("summed", pm.math.logsumexp(log_densities))
    return Marginalised(model, marginal, grid)


def _support(model: Any, rv: Any) -> range:
    """A range that covers the values of every element of a discrete variable.

    It is empty if the distribution is not one of the bounded ones below, or if its bounds depend
    on another parameter.
    """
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


def _log_densities(model: Any, grid: dict[Any, Array]) -> Any:
    """The joint log density at each combination, as a graph with shape (combinations,)."""
    constants = {value: pytensor.tensor.as_tensor(choices) for value, choices in grid.items()}
    # Once vectorised, a check on a distribution's parameters that fails for one combination would
    # fail for all. So each check is first rewritten to give minus infinity instead.
    unchecked = pytensor.graph.rewriting.basic.in2out(
        pm.logprob.utils.local_check_parameter_to_ninf_switch
    )
    graph = pytensor.graph.rewrite_graph(model.logp(), include=(), custom_rewrite=unchecked)
    return pytensor.graph.replace.vectorize_graph(graph, constants)


def _batched(outputs: list[Any], inputs: list[Any]) -> Any:
    """A function that computes the outputs from inputs that have an extra first axis of draws."""
    rows = {v: pytensor.tensor.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in inputs}
    graph = pytensor.graph.replace.vectorize_graph(outputs, rows)
    return pytensor.function(list(rows.values()), graph, mode=INTERPRETED, on_unused_input="ignore")
