"""The roles of the names in a JAGS model, which declares none, as far as its text shows them."""

import re
from collections.abc import Iterable, Iterator

from samplercheck.draws import Shape
from samplercheck.engines.jags.data import keys_for, parameters
from samplercheck.engines.jags.source import LOOP_INDEX, NAME, Model, Relation
from samplercheck.readers.model_data import Data
from samplercheck.scripts.names import ModelNames
from samplercheck.suite.case import Case

ELEMENT = re.compile(rf"({NAME})\s*\[([^\[\]]*)\]")  # in mu[z[i]], only z[i]


def names(case: Case, _: Data) -> ModelNames:
    """A stochastic node with children is a parameter, unless the script holds it fixed. One with
    none is observed, unless the script draws it."""
    model = Model.of(case)
    indexed = set(re.findall(rf"({NAME})\s*\[", model.text))
    parents = {name for node, names in model.parents.items() for name in names - {node}}
    inner = [node for node in model.distributions if node in parents]
    leaves = [node for node in model.distributions if node not in parents]
    shapes: dict[str, Shape | None] = dict.fromkeys(model.nodes)
    shapes |= {node: () for node in model.distributions if model.is_scalar(node)}
    # A script's variable may serve for `data` in another spelling. Beside an array of outcomes, a
    # single node is likely to be a prediction, and a script's M is not meant as a value for m.
    arrays = [node for node in leaves if not model.is_scalar(node)]
    outcomes = (arrays or leaves) if inner else []
    return ModelNames(
        shapes,
        tuple(inner or leaves),
        tuple(node for node in model.nodes if node in indexed),
        data=(*sorted(model.constants), *outcomes),
        maybe_data=tuple(node for node in (*inner, *leaves) if node not in outcomes),
        outcomes=tuple(leaves if inner else ()),
        is_complete=True,
    )


def latents(case: Case) -> tuple[str, ...]:
    """The parameters such as z in `y[i] ~ dnorm(mu[z[i]], 1)`, where y is observed.

    Each observation has an element of its own, on which it depends directly or through `<-`.
    """
    model = Model.of(case)
    loop_indices = set(LOOP_INDEX.findall(model.text))
    observed = keys_for(model, case.data)
    found: set[str] = set()
    relations = [one for one in model.relations if one.is_stochastic and one.node in observed]
    while new := {node for one in relations for node in _indexed_alike(one, loop_indices)} - found:
        found |= new
        relations = [one for one in model.relations if not one.is_stochastic and one.node in new]
    return tuple(node for node in parameters(case) if node in found)


def _indexed_alike(relation: Relation, loop_indices: set[str]) -> Iterator[str]:
    """The nodes on the right of a relation that have the same loop indices as its left side."""

    def looped(indices: Iterable[str]) -> set[str]:
        return {index.strip() for index in indices} & loop_indices

    if own := looped(relation.indices):
        for node, indices in ELEMENT.findall(relation.right):
            if looped(indices.split(",")) == own:
                yield node
