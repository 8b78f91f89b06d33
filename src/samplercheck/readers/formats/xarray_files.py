"""Draws from xarray's labelled arrays, and from ArviZ's groups of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from samplercheck.draws import Draws, findings_from_attrs
from samplercheck.errors import InputError
from samplercheck.readers.conventions.axes import role_of_axis
from samplercheck.readers.conventions.index_columns import WALKERS
from samplercheck.readers.conventions.names import assemble
from samplercheck.readers.conventions.weight_columns import is_like_weights
from samplercheck.readers.raw import limits
from samplercheck.readers.raw.values import numeric

PREDICTIVE_GROUPS = ("posterior_predictive", "predictions")


def from_dataset(source: str, dataset: Any) -> Draws:
    """Draws from a Dataset. Variables with no chain and draw dimensions are left out and noted."""
    limits.check_values(source, sum(variable.size for variable in dataset.data_vars.values()))
    dataset = _with_chain_and_draw(source, dataset)
    chains, length = dataset.sizes["chain"], dataset.sizes["draw"]
    variables, labels, ignored = {}, {}, {}
    for name, variable in dataset.data_vars.items():
        if not {"chain", "draw"} <= set(variable.dims):
            ignored[str(name)] = "no chain and draw among its dimensions"
            continue
        variable = variable.transpose("chain", "draw", ...)
        limits.check_shape(source, str(name), variable.shape[2:])
        values = numeric(source, name, variable.to_numpy())
        variables[str(name)] = values.reshape(chains * length, *values.shape[2:])
        labels[str(name)] = {
            str(dim): tuple(map(str, dataset[dim].to_numpy())) if dim in dataset.coords else ()
            for dim in variable.dims[2:]
        }
    if not variables or not chains * length:
        raise InputError(f"{source}: there are no draws")
    draws = Draws(assemble(source, variables), (length,) * chains, source, ignored=ignored)
    if "chain_length" in dataset.coords:
        ends = np.atleast_1d(dataset["chain_length"].to_numpy())
        kept = dataset["draw"].to_numpy() < ends[:, None]
        if not kept.any(axis=1).all():
            raise InputError(f"{source}: a chain has no draws")
        draws = draws.taking(kept.ravel(), tuple(kept.sum(axis=1).tolist()))
    return replace(
        draws,
        divergences=int(dataset.attrs.get("divergences", 0)),
        findings=findings_from_attrs(dataset.attrs, source),
        order="rows",
        labels=labels,
    )


def _with_chain_and_draw(source: str, dataset: Any) -> Any:
    """The Dataset with dimensions named chain and draw, renamed, unstacked or added as needed."""
    if "draw" not in dataset.dims and "draw" in dataset.coords:  # arviz.extract stacks the two
        dataset = dataset.unstack()
    for wanted in ("chain", "draw"):
        named = [dim for dim in dataset.dims if role_of_axis(dim) == wanted]
        if wanted not in dataset.dims and len(named) == 1:
            dataset = dataset.rename({named[0]: wanted})
    if "draw" not in dataset.dims:
        raise InputError(f"{source}: has the dimensions {list(dataset.dims)}, but none is 'draw'")
    if "walker" in map(role_of_axis, dataset.dims):
        raise InputError(f"{source}: {WALKERS}")
    return dataset if "chain" in dataset.dims else dataset.expand_dims("chain")


def from_groups(source: str, groups: Mapping[str, Any]) -> Draws:
    """Draws from the groups of an InferenceData or a DataTree, given as Datasets by name.

    They are the posterior and predictive groups, with weights and divergences from sample_stats.
    """
    if "posterior" not in groups:
        raise InputError(f"{source}: has no group named 'posterior', only {list(groups)}")
    draws = from_dataset(source, groups["posterior"])
    for group in PREDICTIVE_GROUPS:
        if group not in groups or not groups[group].data_vars:
            continue
        extra = from_dataset(f"{source}, {group}", groups[group])
        if extra.lengths != draws.lengths:
            raise InputError(
                f"{source}: {group} has chains of {extra.lengths}, and posterior of "
                f"{draws.lengths}. Pass the posterior group alone."
            )
        new = {name: v for name, v in extra.variables.items() if name not in draws.variables}
        taken = {
            f"{group}/{name}": "its name is taken" for name in extra.variables if name not in new
        }
        labels = {**extra.labels, **draws.labels}
        draws = replace(draws, variables={**draws.variables, **new}, labels=labels)
        draws = draws.ignoring(taken)
    stats = groups.get("sample_stats", {})
    if names := [n for n in stats if is_like_weights(n) and stats[n].size == draws.total]:
        weights = from_dataset(f"{source}, sample_stats", stats[names]).variables
        draws = replace(draws, variables={**weights, **draws.variables})
    if "diverging" in stats:
        draws = replace(draws, divergences=int(stats["diverging"].sum()))
    unused = [group for group in groups if group not in ("posterior", *PREDICTIVE_GROUPS)]
    return draws.ignoring(dict.fromkeys(unused, "not posterior draws"))


def from_tree(source: str, tree: Any) -> Draws:
    if not tree.children:
        return from_dataset(source, tree.to_dataset())
    return from_groups(source, {name: node.to_dataset() for name, node in tree.children.items()})
