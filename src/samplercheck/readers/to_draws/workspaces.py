"""Choosing which of several objects that were saved together hold the draws.

A holder is an object with several variables in it, such as a data frame or a list of chains.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from samplercheck.advice import setting
from samplercheck.draws import Draws, variable_of
from samplercheck.errors import InputError, Undecided, listed
from samplercheck.readers.conventions.axes import FEWEST_DRAWS
from samplercheck.readers.conventions.hints import Hints
from samplercheck.readers.conventions.names import are_placeholders, role
from samplercheck.readers.raw.values import Ensemble, Labelled, Table, Workspace
from samplercheck.readers.to_draws.from_arrays import names_axis
from samplercheck.readers.to_draws.to_plain_values import is_record

# R2jags, R2WinBUGS and jagsUI keep the same draws in several forms. These are preferred.
BUGS_HOLDERS = ("sims.array", "bugsoutput")
# Where NIMBLE and runjags keep the draws, and what people call theirs.
HOLDERS = (
    *BUGS_HOLDERS,
    *("samples", "mcmc", "draws", "posterior", "chains", "chain", "trace", "sample"),
    *("output", "out", "results", "result", "res", "arr_0"),
)
LOOSE = ""  # the key, among the readings, of the arrays that are in no holder


def names_in(value: Any) -> frozenset[str]:
    """The names of a table's columns, a dict's entries, or a labelled array's quantities."""
    if isinstance(value, Labelled) and (axis := names_axis(value)) is not None:
        return frozenset(value.labels[axis])
    if isinstance(value, Table):
        return frozenset(value.names)
    return frozenset(value if isinstance(value, dict) else ())


def is_holder(name: str, entries: Mapping[str, Any], hints: Hints) -> bool:
    """Whether the entry `name` contains variables, as opposed to being one variable's draws."""
    value = entries[name]
    if isinstance(value, Ensemble) or not isinstance(value, Labelled | np.ndarray):
        return is_record(value)
    is_plain = isinstance(value, np.ndarray) and not value.dtype.names
    if hints.know([name]) or (is_plain and role(name) not in HOLDERS and not hints.names):
        return False
    arrays = [other for other in entries.values() if isinstance(other, np.ndarray) and other.ndim]
    if not are_placeholders(names := names_in(value)):
        count = max(value.values.shape) if isinstance(value, Labelled) else 0
        is_unlike_the_arrays = isinstance(entries, Workspace) and not any(
            count in a.shape for a in arrays
        )
        is_elements = any(variable_of(label) not in (label, name) for label in names)
        return is_unlike_the_arrays or is_elements or role(name) in HOLDERS or hints.know(names)
    values = value.values if isinstance(value, Labelled) else value
    is_only_array = values.ndim > 0 and all(other is value for other in arrays)
    if values.dtype.names or (hints.names and is_only_array):
        return True
    is_wanted = hints.names or (hints.shapes and not hints.know(entries))
    return role(name) in HOLDERS and values.ndim > 0 and bool(is_wanted)


def pick(
    source: str, readings: Mapping[str, Draws | InputError], loose: list[str], hints: Hints
) -> Draws:
    """Choose the draws among `readings`: each holder's draws, or the error from reading it.

    Holders with the other side's variables come first, then one with a usual name, then those with
    enough draws. Others with the same chain lengths and new variables are merged in. Raises
    Undecided if rivals remain. `loose` names the entries that are in no holder.
    """
    read = {name: draws for name, draws in readings.items() if isinstance(draws, Draws)}
    if any(not draws.flaws for draws in read.values()):  # a table with gaps is likely the data
        read = {
            name: draws
            for name, draws in read.items()
            if not draws.flaws
            or hints.know([*draws.variables, *draws.flaws])
            or role(name) in HOLDERS
        }
    known = [name for name, draws in read.items() if hints.know(draws.variables)]
    usual = [name for word in HOLDERS for name in known or readings if role(name) == word]
    if len(usual) == 1 or (usual and role(usual[0]) in BUGS_HOLDERS):
        names = usual[:1]
    else:
        long_enough = [name for name in known or read if read[name].total >= FEWEST_DRAWS]
        names = long_enough or known or list(read or readings)
    if isinstance(draws := readings[names[0]], InputError):
        raise draws

    used = [names[0]]
    for name, other in read.items():  # more of the same draws, such as their weights
        if other.lengths == draws.lengths and other.variables.keys().isdisjoint(draws.variables):
            variables = {**draws.variables, **other.variables}
            labels = {**draws.labels, **other.labels}
            draws = replace(draws, variables=variables, labels=labels).ignoring(other.ignored)
            draws = draws.without_flawed(other.flaws)
            used.append(name)
    if rivals := [name for name in names if name not in used]:
        places = [name or listed(read[LOOSE].variables) for name in (names[0], *rivals)]
        raise Undecided(
            f"{source}: the draws may be in {' or in '.join(places)}. Name the object to read, "
            f"as in {source}:{names[0]}, or the variables, with {setting('variables')}."
        )
    unused = [name for name in readings if name not in (*used, LOOSE)]
    unused += [] if LOOSE in used else loose
    return draws.ignoring(
        dict.fromkeys(unused, f"the draws are in {names[0]}" if names[0] else "not the draws")
    )
