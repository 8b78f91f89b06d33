"""Draws from xarray's labelled arrays, and from ArviZ's groups of them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from samplercheck.draws import Axis, Draws, Lengths, findings_from_attrs
from samplercheck.errors import InputError
from samplercheck.readers.conventions.axes import role_of_axis
from samplercheck.readers.conventions.index_columns import WALKERS
from samplercheck.readers.conventions.label_sets import as_label
from samplercheck.readers.conventions.names import assemble
from samplercheck.readers.conventions.weight_columns import is_like_weights
from samplercheck.readers.raw import limits, text
from samplercheck.readers.raw.values import Labelled, numeric

PREDICTIVE_GROUPS = ("posterior_predictive", "predictions")
USED_GROUPS = ("posterior", *PREDICTIVE_GROUPS, "sample_stats")


def from_dataset(source: str, dataset: Any) -> Draws:
    """Draws from a Dataset. Variables with no chain and draw dimensions are left out and noted."""
    limits.check_values(source, sum(variable.size for variable in dataset.data_vars.values()))
    dataset, stacked_lengths = _in_order_of_chains(dataset)
    dataset = _with_chain_and_draw(source, dataset)
    chains, length = dataset.sizes["chain"], dataset.sizes["draw"]
    variables, labels, ignored, flaws = {}, {}, {}, {}
    for name, variable in dataset.data_vars.items():
        if not {"chain", "draw"} <= set(variable.dims):
            ignored[str(name)] = "no chain and draw among its dimensions"
            continue
        variable = variable.transpose("chain", "draw", ...)
        limits.check_shape(source, str(name), variable.shape[2:])
        try:
            values = numeric(source, name, variable.to_numpy())
        except InputError as error:
            flaws[str(name)] = str(error)
            continue
        variables[str(name)] = values.reshape(chains * length, *values.shape[2:])
        if variable.ndim > 2:
            labels[str(name)] = tuple(
                Axis(variable.sizes[dim], str(dim), _labels_along(variable, dim))
                for dim in variable.dims[2:]
            )
    if not variables or not chains * length:
        raise InputError(next(iter(flaws.values()), f"{source}: there are no draws"))
    lengths = stacked_lengths or (length,) * chains
    draws = Draws(assemble(source, variables), lengths, source, ignored=ignored)
    draws = draws.without_flawed(flaws)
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


def _in_order_of_chains(dataset: Any) -> tuple[Any, Lengths]:
    """A stacked Dataset with its chains end to end along `draw`, and their lengths.

    A stacked Dataset, as from `arviz.extract`, has one dimension with each draw's chain and number
    as coordinates. It may be a random subset. Any other is returned as it is, with no lengths.
    """
    keys = [key for key in ("draw", "chain") if key in dataset.variables and dataset[key].ndim]
    dims = {dataset[key].dims for key in keys}
    if not keys or len(dims) > 1 or len(dim := dims.pop()) > 1 or {*keys} & {*dataset.dims}:
        return dataset, ()
    columns = [dataset[key].to_numpy() for key in keys]
    chain = columns[-1] if "chain" in keys else np.zeros(len(columns[0]))
    along = [name for name, coordinate in dataset.coords.items() if coordinate.dims == dim]
    dataset = dataset.drop_vars({*keys, *along}).isel({dim[0]: np.lexsort(columns)})
    return dataset.rename({dim[0]: "draw"}), tuple(np.unique(chain, return_counts=True)[1].tolist())


def _with_chain_and_draw(source: str, dataset: Any) -> Any:
    """The Dataset with dimensions named chain and draw, renamed or added as needed."""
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
            flaw = (
                f"{source}: {group} has chains of {extra.lengths}, and posterior of "
                f"{draws.lengths}. Pass the posterior group alone."
            )
            own = [name for name in extra.variables if name not in draws.variables]
            draws = draws.without_flawed(dict.fromkeys(own, flaw))
            continue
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


def from_store(path: Path, kind: str, opened: Callable[[], Any]) -> Draws:
    """Draws from the DataTree that `opened` gives. `kind` is such as "a NetCDF file".

    Only a failure to load the arrays means that the file is damaged, so they are loaded first.
    """
    with text.parsing(path, kind), opened() as tree:
        groups = {name: node.to_dataset() for name, node in tree.children.items()}
        root = tree.to_dataset()
        for dataset in [groups[name] for name in USED_GROUPS if name in groups] or [root]:
            limits.check_values(path, sum(array.size for array in dataset.variables.values()))
            dataset.load()
    is_flat = root.data_vars and "posterior" not in groups
    return (
        from_dataset(str(path), root) if is_flat or not groups else from_groups(str(path), groups)
    )
