"""The roles of the names in a JAGS model, which declares none, as far as its text shows them."""

import re
from collections.abc import Iterable, Iterator

from samplercheck.draws import Shape
from samplercheck.engines.jags.source import NAME, Model, Relation, parameters
from samplercheck.readers.model_data import Data, spelled_as
from samplercheck.scripts.names import ModelNames
from samplercheck.suite.case import Case

MULTIVARIATE = re.compile(r"d(mnorm|mt|multi|dirch|dirich|wish|sample|scaled\.wishart)")
KEYWORDS = {"model", "data", "var", "for", "in"}
LOOP_INDEX = re.compile(rf"\bfor\s*\(\s*({NAME})")
ELEMENT = re.compile(rf"({NAME})\s*\[([^\[\]]*)\]")  # in mu[z[i]], only z[i]


def names(case: Case, _: Data) -> ModelNames:
    """A stochastic node with children is a parameter, unless the script holds it fixed. One with
    none is observed, unless the script draws it."""
    model = Model.of(case)
    indexed = set(re.findall(rf"({NAME})\s*\[", model.text))
    not_values = re.findall(rf"({NAME})\s*(?:\(|in\b)", model.text)
    computed = re.findall(rf"({NAME})\s*(?:\[[^\]]*\])?\s*(?:<-|=(?!=))", model.text)
    constants = model.words - {*model.nodes, *not_values, *computed, *KEYWORDS}
    parents = {name for node, names in model.parents.items() for name in names - {node}}
    inner = [node for node in model.distributions if node in parents]
    leaves = [node for node in model.distributions if node not in parents]
    shapes: dict[str, Shape | None] = dict.fromkeys(model.nodes)
    for node, laws in model.distributions.items():
        if node not in indexed and all(law and not MULTIVARIATE.match(law.name) for law in laws):
            shapes[node] = ()
    return ModelNames(
        shapes,
        tuple(inner or leaves),
        tuple(node for node in model.nodes if node in indexed),
        data=(*sorted(constants), *(leaves if inner else ())),
        maybe_data=tuple(inner or leaves),
        outcomes=tuple(leaves if inner else ()),
        is_complete=True,
    )


def latents(case: Case) -> tuple[str, ...]:
    """The parameters such as z in `y[i] ~ dnorm(mu[z[i]], 1)`, where y is observed.

    Each observation has an element of its own, on which it depends directly or through `<-`.
    """
    model = Model.of(case)
    loop_indices = set(LOOP_INDEX.findall(model.text))
    observed = spelled_as(case.data, model.words).keys()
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
