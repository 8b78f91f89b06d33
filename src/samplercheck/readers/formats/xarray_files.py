"""Draws from xarray's labelled arrays, and from ArviZ's groups of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from samplercheck.draws import Axis, Draws, findings_from_attrs
from samplercheck.errors import InputError
from samplercheck.readers.conventions.axes import role_of_axis
from samplercheck.readers.conventions.index_columns import WALKERS
from samplercheck.readers.conventions.label_sets import as_label
from samplercheck.readers.conventions.names import assemble
from samplercheck.readers.conventions.weight_columns import is_like_weights
from samplercheck.readers.raw import limits
from samplercheck.readers.raw.values import Labelled, numeric

PREDICTIVE_GROUPS = ("posterior_predictive", "predictions")
USED_GROUPS = ("posterior", *PREDICTIVE_GROUPS, "sample_stats")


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
        if variable.ndim > 2:
            labels[str(name)] = tuple(
                Axis(variable.sizes[dim], str(dim), _labels_along(variable, dim))
                for dim in variable.dims[2:]
            )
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


def from_data_array(array: Any) -> Labelled:
    labels = (
        () if role_of_axis(dim) in ("chain", "draw") else _labels_along(array, dim)
        for dim in array.dims
    )
    return Labelled(array.to_numpy(), tuple(map(str, array.dims)), tuple(labels))


def _labels_along(array: Any, dim: Any) -> tuple[str, ...]:
    return tuple(map(as_label, array[dim].to_numpy())) if dim in array.coords else ()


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


def from_dict_if_xarray(source: str, entries: Mapping[str, Any]) -> Draws | None:
    """Draws from what `to_dict` or `to_json` makes of a Dataset or an InferenceData; else None."""
    is_dataset = {"data_vars", "coords", "dims"} <= entries.keys()
    is_groups = all(
        isinstance(entries.get(key), Mapping) for key in ("posterior", "coords", "dims")
    )
    if not is_dataset and not is_groups:
        return None
    import xarray

    def dataset(group: Mapping[str, Any]) -> Any:
        arrays = {}
        for name, values in group.items():
            unnamed = [f"{name}_dim_{at}" for at in range(np.ndim(values) - 2)]
            dims = entries["dims"].get(name, unnamed)
            coords = {dim: entries["coords"][dim] for dim in dims if dim in entries["coords"]}
            arrays[name] = xarray.DataArray(values, coords, ["chain", "draw", *dims])
        return xarray.Dataset(arrays)

    try:
        if is_dataset:
            return from_dataset(source, xarray.Dataset.from_dict(entries))
        groups = [name for name in entries if name not in ("coords", "dims", "pred_dims")]
        groups = [name for name in groups if not name.endswith("attrs")]
        return from_groups(
            source, {name: dataset(entries[name]) if name in USED_GROUPS else {} for name in groups}
        )
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError(f"{source}: its arrays do not fit its dims and coords: {error}") from None


def from_tree(source: str, tree: Any) -> Draws:
    if not tree.children:
        return from_dataset(source, tree.to_dataset())
    return from_groups(source, {name: node.to_dataset() for name, node in tree.children.items()})
