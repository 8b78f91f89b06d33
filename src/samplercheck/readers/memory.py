"""Whatever a user passes as one side of a comparison, as `Draws`.

Types are told by their attributes, so that none of their libraries has to be imported.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from samplercheck.draws import Draws
from samplercheck.errors import InputError
from samplercheck.readers import arrays
from samplercheck.readers.columns import from_columns, from_frame
from samplercheck.readers.distributions import from_distributions, is_distribution
from samplercheck.readers.files import read_path


def as_draws(value: Any, source: str, like: Draws | None = None) -> Draws:
    """`like` is the candidate, given only for a baseline, which may be distributions."""
    kind = type(value)
    if isinstance(value, Draws):
        return value
    if isinstance(value, str | os.PathLike):
        return read_path(value)
    if hasattr(kind, "children") and hasattr(kind, "to_dataset"):
        return arrays.from_tree(source, value)
    if hasattr(kind, "data_vars"):
        return arrays.from_dataset(source, value)
    if hasattr(kind, "groups") and issubclass(kind, Mapping):
        return arrays.from_groups(source, {name: value[name] for name in value.groups()})
    if hasattr(kind, "column_names") and hasattr(kind, "draws"):
        return from_cmdstan_fit(source, value)
    if hasattr(kind, "columns") and hasattr(kind, "to_numpy"):
        return from_frame(source, value)
    if isinstance(value, Mapping):
        if not any(map(is_distribution, value.values())):
            return arrays.from_arrays(source, value)
        if like is None:
            raise InputError(f"{source}: only the baseline may be given as distributions")
        return from_distributions(value, like)
    if isinstance(value, list | tuple) and value and isinstance(value[0], Mapping):
        return arrays.from_chain_list(source, value)
    raise InputError(
        f"{source}: cannot take draws from a {kind.__name__}. Pass a dict of (chain, draw, ...) "
        "arrays, a Dataset, DataTree, InferenceData, CmdStanMCMC or DataFrame, or a path."
    )


def from_cmdstan_fit(source: str, fit: Any) -> Draws:
    values = fit.draws(inc_warmup=False)  # (draw, chain, column)
    draws, chains, _ = values.shape
    stacked = values.transpose(2, 1, 0).reshape(-1, chains * draws)
    return replace(from_columns(source, fit.column_names, list(stacked)), lengths=(draws,) * chains)
