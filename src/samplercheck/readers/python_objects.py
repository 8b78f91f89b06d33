"""Converting whatever a user passes as one side of a comparison to `Draws`.

Types are recognised by their attributes, so that none of their libraries has to be imported.
"""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from samplercheck.draws import Draws
from samplercheck.errors import InputError
from samplercheck.readers.conventions.axes import role_of_axis
from samplercheck.readers.conventions.hints import NO_HINTS, Hints
from samplercheck.readers.conventions.index_columns import WALKERS
from samplercheck.readers.distributions import are_distributions
from samplercheck.readers.files import read_path
from samplercheck.readers.formats import xarray_files
from samplercheck.readers.matching import labels
from samplercheck.readers.raw.values import Other, table_of
from samplercheck.readers.to_draws.from_nested import from_object
from samplercheck.readers.to_draws.from_table import from_table
from samplercheck.readers.to_draws.to_plain_values import plain


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def as_draws(value: Any, source: str, hints: Hints = NO_HINTS) -> Draws:
    """Draws from a path, an xarray or ArviZ object, a CmdStanPy fit, a data frame, or arrays.

    `source` names the value in messages. `hints` settle what the value alone leaves ambiguous.
    """
    kind = type(value)
    if isinstance(value, Draws):
        return value
    if is_path(value):
        return read_path(value, hints)
    if hasattr(kind, "children") and hasattr(kind, "to_dataset"):
        return xarray_files.from_tree(source, value)
    if hasattr(kind, "data_vars"):
        return xarray_files.from_dataset(source, value)
    if hasattr(kind, "to_dataset") and "draw" in map(role_of_axis, (*value.dims, *value.coords)):
        return xarray_files.from_dataset(source, value.to_dataset(name=value.name or "V1"))
    if hasattr(kind, "groups") and issubclass(kind, Mapping):
        return xarray_files.from_groups(source, {name: value[name] for name in value.groups()})
    if hasattr(kind, "column_names") and hasattr(kind, "draws"):
        return from_cmdstan_fit(source, value)
    if hasattr(kind, "to_frame") and value.name is not None:  # a Series
        value = value.to_frame()
    if isinstance(value, list | tuple) and value and all(map(_is_set_of_draws, value)):
        return labels.joined([as_draws(part, source, hints) for part in value], source)
    if are_distributions(value):
        raise InputError(f"{source}: only the baseline may be given as distributions")
    if hasattr(kind, "get_chain"):
        raise InputError(f"{source}: {WALKERS}")
    if not isinstance(value, list | tuple):
        value = plain(value)
    if isinstance(value, Other) or getattr(value, "ndim", 1) == 0:
        raise InputError(
            f"{source}: cannot take draws from a {kind.__name__}. Pass arrays, a dict or a list "
            "of them, a Dataset, DataTree, InferenceData, CmdStanMCMC or DataFrame, or a path."
        )
    return from_object(source, value, hints)


def _is_set_of_draws(value: Any) -> bool:
    """Whether a list's item is a whole set of draws: a path, a Dataset or a fitted model."""
    return is_path(value) or hasattr(type(value), "data_vars") or hasattr(value, "posterior")


def from_cmdstan_fit(source: str, fit: Any) -> Draws:
    """The draws of a CmdStanPy fit, without its warm-up and its diagnostic columns."""
    values = np.asarray(fit.draws(inc_warmup=False))  # (draw, chain, column)
    draws, chains, _ = values.shape
    stacked = values.transpose(2, 1, 0).reshape(-1, chains * draws)
    table = table_of(list(zip(fit.column_names, stacked, strict=True)))
    return replace(from_table(source, table, chains=(draws,) * chains), ignored={})
