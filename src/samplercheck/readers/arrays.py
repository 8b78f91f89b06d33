"""Draws from arrays: a mapping of (chain, draw, ...) arrays, or xarray's labelled ones."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import length_hint
from typing import Any

import numpy as np

from samplercheck.draws import Array, Draws
from samplercheck.errors import InputError
from samplercheck.readers import limits
from samplercheck.readers.names import assemble

MANY_CHAINS = 16  # more chains than this, each shorter than their number, is a transposed array
PREDICTIVE_GROUPS = ("posterior_predictive", "predictions")


def numeric(source: object, name: object, values: Any) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{source}: {name} is ragged: its rows differ in length") from None
    if np.ma.is_masked(values):
        raise InputError(f"{source}: {name} has missing values")
    if array.dtype.kind not in "fiub":
        odd = next((v for v in array.ravel().tolist() if not isinstance(v, int | float)), None)
        raise InputError(f"{source}: {name} must hold real numbers only, but has {odd!r:.60}")
    return array


def from_arrays(source: str, arrays: Mapping[Any, Any]) -> Draws:
    """If any variable has a single axis, they are all taken as (draw, ...) of one chain."""
    arrays = {str(name): values for name, values in arrays.items() if not str(name).endswith("__")}
    if not arrays:
        raise InputError(f"{source}: there are no draws")
    if any(map(_is_ragged, arrays.values())):
        if len({length_hint(values) for values in arrays.values()}) > 1:
            raise InputError(f"{source}: the variables have different numbers of chains")
        chains = zip(*arrays.values(), strict=True)
        return from_chain_list(source, [dict(zip(arrays, chain, strict=True)) for chain in chains])

    found = {name: numeric(source, name, values) for name, values in arrays.items()}
    first = min(found, key=lambda name: found[name].ndim)
    lead = found[first].shape[:2]
    if not lead or 0 in lead:
        raise InputError(
            f"{source}: {first} has shape {found[first].shape}, not (chain, draw, ...)"
        )
    for name, values in found.items():
        if values.shape[: len(lead)] != lead:
            raise InputError(
                f"{source}: {name} has shape {values.shape} and {first} has {found[first].shape}; "
                "every variable must be (chain, draw, ...) with the same chains and draws"
            )
    chain_count, draws = (1, *lead)[-2:]
    if chain_count > max(draws, MANY_CHAINS):
        raise InputError(
            f"{source}: {first} has shape {found[first].shape}, which reads as {chain_count:,} "
            f"chains of {draws} draws. Arrays must be (chain, draw, ...). If this is emcee's "
            "(draw, walker, ...), keep one walker from each of several independent runs."
        )
    joined = {n: v.reshape(chain_count * draws, *v.shape[len(lead) :]) for n, v in found.items()}
    return Draws(assemble(source, joined), (draws,) * chain_count, source)


def _is_ragged(values: Any) -> bool:
    if not isinstance(values, list | tuple) or not all(map(np.iterable, values)):
        return False
    return len({len(chain) for chain in values}) > 1


def from_chain_list(source: str, chains: Sequence[Any]) -> Draws:
    """From one mapping of (draw, ...) arrays for each chain."""
    converted = []
    for number, chain in enumerate(chains, start=1):
        where = f"{source}, chain {number}"
        if not isinstance(chain, Mapping):
            raise InputError(f"{where}: expected names with their draws, not {chain!r:.40}")
        arrays = {str(name): numeric(where, name, values) for name, values in chain.items()}
        for name, values in arrays.items():
            if values.ndim == 0 or not len(values):
                raise InputError(f"{where}: {name} is not a series of draws")
        converted.append({name: v for name, v in arrays.items() if not name.endswith("__")})
    draws = Draws.from_chains(converted, source)
    return replace(draws, variables=assemble(source, draws.variables))


def from_dataset(source: str, dataset: Any) -> Draws:
    limits.check_values(source, sum(variable.size for variable in dataset.data_vars.values()))
    if "draw" not in dataset.dims:
        raise InputError(f"{source}: has the dimensions {list(dataset.dims)}, but none is 'draw'")
    if "chain" not in dataset.dims:
        dataset = dataset.expand_dims("chain")
    variables = {}
    for name, variable in dataset.data_vars.items():
        if not {"chain", "draw"} <= set(variable.dims):
            raise InputError(
                f"{source}: {name} has the dimensions {variable.dims}, not chain and draw"
            )
        variables[str(name)] = variable.transpose("chain", "draw", ...).to_numpy()
    chains = range(dataset.sizes["chain"])
    if "chain_length" in dataset.coords:
        lengths = np.atleast_1d(dataset["chain_length"].to_numpy())
        kept = [dataset["draw"].to_numpy() < length for length in lengths]
        draws = from_chain_list(
            source, [{n: v[c][kept[c]] for n, v in variables.items()} for c in chains]
        )
    else:
        joined = {
            name: numeric(source, name, values).reshape(
                values.shape[0] * values.shape[1], *values.shape[2:]
            )
            for name, values in variables.items()
        }
        if not joined or not dataset.sizes["draw"] or not chains:
            raise InputError(f"{source}: there are no draws")
        draws = Draws(assemble(source, joined), (dataset.sizes["draw"],) * len(chains), source)
    return replace(draws, divergences=int(dataset.attrs.get("divergences", 0)))


def from_groups(source: str, groups: Mapping[str, Any]) -> Draws:
    """From the Datasets of an InferenceData or a DataTree."""
    if "posterior" not in groups:
        raise InputError(f"{source}: has no group named 'posterior', only {list(groups)}")
    draws = from_dataset(source, groups["posterior"])
    for group in PREDICTIVE_GROUPS:
        if group in groups and groups[group].data_vars:
            extra = from_dataset(f"{source}, {group}", groups[group])
            if extra.lengths != draws.lengths:
                raise InputError(
                    f"{source}: {group} has chains of {extra.lengths}, and posterior of "
                    f"{draws.lengths}. Pass the posterior group alone."
                )
            draws = replace(draws, variables={**draws.variables, **extra.variables})
    if "sample_stats" in groups and "diverging" in groups["sample_stats"]:
        draws = replace(draws, divergences=int(groups["sample_stats"]["diverging"].sum()))
    return draws


def from_tree(source: str, tree: Any) -> Draws:
    if not tree.children:
        return from_dataset(source, tree.to_dataset())
    return from_groups(source, {name: node.to_dataset() for name, node in tree.children.items()})
