"""The roles of the names in a JAGS model, which declares none, as far as its text shows them."""

import re

from samplercheck.draws import Shape
from samplercheck.engines.jags.source import NAME, Model
from samplercheck.readers.model_data import Data
from samplercheck.scripts.names import ModelNames
from samplercheck.suite.case import Case

MULTIVARIATE = re.compile(r"d(mnorm|mt|multi|dirch|dirich|wish|sample|scaled\.wishart)")
KEYWORDS = {"model", "data", "var", "for", "in"}


def names(case: Case, _: Data) -> ModelNames:
    """A stochastic node with children is a parameter, unless the script holds it fixed. One with
    none is observed, unless the script draws it."""
    model = Model.of(case)
    indexed = set(re.findall(rf"({NAME})\s*\[", model.text))
    not_values = re.findall(rf"({NAME})\s*(?:\(|in\b)", model.text)
    computed = re.findall(rf"({NAME})\s*(?:\[[^\]]*\])?\s*(?:<-|=(?!=))", model.text)
    constants = model.words - {*model.nodes, *not_values, *computed, *KEYWORDS}
    parents = {name for node, names in model.parents.items() for name in names - {node}}
    parameters = [node for node in model.distributions if node in parents]
    leaves = [node for node in model.distributions if node not in parents]
    shapes: dict[str, Shape | None] = dict.fromkeys(model.nodes)
    for node, laws in model.distributions.items():
        if node not in indexed and all(law and not MULTIVARIATE.match(law.name) for law in laws):
            shapes[node] = ()
    return ModelNames(
        shapes,
        tuple(parameters or leaves),
        tuple(node for node in model.nodes if node in indexed),
        data=(*sorted(constants), *(leaves if parameters else ())),
        maybe_data=tuple(parameters or leaves),
        outcomes=tuple(leaves if parameters else ()),
        is_complete=True,
    )
