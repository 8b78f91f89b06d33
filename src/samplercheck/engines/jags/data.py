"""Which of the data a JAGS model is given.

JAGS declares nothing: any stochastic node that is named in the data is observed. A key that is
spelled like a node, but not the same, must therefore never turn a parameter into a constant.
"""

from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.engines.jags.source import Model
from samplercheck.errors import InputError, listed
from samplercheck.findings import GATES
from samplercheck.readers.conventions.spellings import match_names
from samplercheck.readers.model_data import Data, Gapped, require_numbers, with_gaps
from samplercheck.result import Finding
from samplercheck.suite.case import Case


def data_for(model: Model, data: Data, source: str) -> dict[str, Array]:
    """The data that the model mentions, by its names, as arrays with NaN for missing values.

    Raises InputError if the model observes none of them while some array goes unused, which
    suggests a misspelt name. `source` names the data in messages.
    """
    keys = keys_for(model, data)
    used = {name: with_gaps(data[key]) for name, key in keys.items()}
    require_numbers(used, used, source)
    unused = [key for key in data if key not in keys.values() and np.ndim(with_gaps(data[key]))]
    if unused and not model.computed_data and used.keys().isdisjoint(model.distributions):
        raise InputError(
            f"{model.path}: observes none of the data, so JAGS would sample the prior. Its "
            f"stochastic nodes are {listed(model.distributions)}, and {source} has "
            f"{listed(unused)} unused."
        )
    return {name: np.asarray(value, float) for name, value in used.items() if np.size(value)}


def keys_for(model: Model, data: Data) -> dict[str, str]:
    """For each name that the model takes from the data, its key there.

    Another spelling serves for a constant, without which the model could not run, and for an
    outcome.
    """
    same = {key: key for key in data if key in model.variables}
    similar = _similar_keys(model, data)
    nodes = {name: data[key] for name, key in similar.items() if name in model.distributions}
    accepted = model.constants | _outcomes(model, nodes, {*same, *model.computed_data})
    return same | {name: key for name, key in similar.items() if name in accepted}


def _similar_keys(model: Model, data: Data) -> dict[str, str]:
    """For each of the model's names that the data lack, the key that differs only in spelling."""
    spare = [key for key in data if key not in model.variables]
    lacking = model.variables - data.keys() - model.computed_data
    return {name: key for key, name in match_names(spare, lacking).items()}


def _outcomes(model: Model, values: Data, given: set[str]) -> set[str]:
    """Those of the stochastic nodes in `values` that can only be meant as observations.

    `given` are the names that have data in their own spelling. An array with missing values is
    data. Otherwise the node must depend on a parameter, and no other observation on the node. A
    single number, which may well be a setting of the sampler, counts only if nothing else would be
    observed.
    """
    stochastic = model.distributions.keys()
    arrays = {node for node, value in values.items() if np.ndim(with_gaps(value))}
    fitting = {node for node in values if _has_axes_of(model, node, with_gaps(values[node]))}
    observed = (given & stochastic) | (fitting & arrays)
    possible = fitting & arrays if observed else fitting
    return {
        node
        for node in possible
        if isinstance(values[node], Gapped)
        or (
            model.with_ancestors([node]) & (stochastic - {node})
            and node not in model.with_ancestors((observed | possible) - {node})
        )
    }


def _has_axes_of(model: Model, node: str, value: Any) -> bool:
    """Whether the value could be the node's, going by the number of its subscripts."""
    axes = max(len(relation.indices) for relation in model.relations if relation.node == node)
    fewest = sum(size > 1 for size in np.shape(value))
    if not axes:
        return not fewest or not model.is_scalar(node)
    return fewest <= axes <= np.ndim(value)


def notes_on_spelling(model: Model, data: Data) -> list[Finding]:
    """Notes on the keys that were taken for a name in another spelling, and those that were not."""
    keys, notes = keys_for(model, data), []
    for name, key in _similar_keys(model, data).items():
        if name in keys:
            notes.append(f"The data's {key} was taken for the JAGS model's {name}.")
        elif name in model.distributions:
            notes.append(
                f"The data's {key} was not taken for the JAGS model's {name}, which is unobserved. "
                "If they are the same, spell them alike."
            )
    return [GATES["matched"].finding(" ".join(notes), engine="jags")] if notes else []


def parameters(case: Case) -> tuple[str, ...]:
    """The unobserved stochastic nodes on which an observation depends. The rest are predictions."""
    model = Model.of(case)
    observed = model.distributions.keys() & keys_for(model, case.data).keys()
    informed = model.with_ancestors(observed) - observed
    return tuple(node for node in model.distributions if node in informed)
