"""The names in a case's models, as far as they can be read before the data are known."""

import pickletools
import re
from collections.abc import Callable

from samplercheck.draws import Shape
from samplercheck.engine_specs import ENGINES
from samplercheck.engines.jags.source import NAME, Model
from samplercheck.engines.stan import source as stan
from samplercheck.engines.stan.data import simple_size
from samplercheck.readers.model_data import Data
from samplercheck.scripts.names import ModelNames
from samplercheck.suite.case import Case

MULTIVARIATE = re.compile(r"d(mnorm|mt|multi|dirch|dirich|wish|sample|scaled\.wishart)")
JAGS_KEYWORDS = {"model", "data", "var", "for", "in"}
STRING = re.compile(r"""["'](\w+)["']""")
DATA_KEY = re.compile(r"""(?:\[|\.get\()\s*["'](\w+)["']""")


def names_in(case: Case, engine: str, numbers: Data) -> ModelNames:
    """The names in one engine's model. `numbers` are values from which sizes may be computed."""
    if reader := READERS.get(ENGINES[engine].argument):
        return reader(case, numbers)
    return _in_python(case, engine)


def _in_stan(case: Case, numbers: Data) -> ModelNames:
    program = stan.program_of(case)
    blocks = stan.blocks(program)
    shapes: dict[str, Shape | None] = {}
    for block in ("parameters", "transformed parameters", stan.GENERATED):
        for declared in stan.declarations(blocks.get(block, "")):
            sizes = [simple_size(size, numbers) for size in (*declared.outer, *declared.inner)]
            known = tuple(size for size in sizes if size is not None)
            shapes[declared.name] = known if len(known) == len(sizes) else None
    data = stan.declared(program, "data")
    arrays = tuple(name for name, shape in shapes.items() if shape is None)
    parameters = stan.declared(program, "parameters")
    return ModelNames(shapes, parameters, arrays, data, needed=data, is_complete=True)


def _in_jags(case: Case, _: Data) -> ModelNames:
    """A stochastic node with children is a parameter, unless the script holds it fixed. One with
    none is observed, unless the script draws it."""
    model = Model.of(case)
    indexed = set(re.findall(rf"({NAME})\s*\[", model.text))
    not_values = re.findall(rf"({NAME})\s*(?:\(|in\b)", model.text)
    computed = re.findall(rf"({NAME})\s*(?:\[[^\]]*\])?\s*(?:<-|=(?!=))", model.text)
    constants = model.words - {*model.nodes, *not_values, *computed, *JAGS_KEYWORDS}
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


def _in_python(case: Case, engine: str) -> ModelNames:
    """Any string in the code may be the name of a variable or a key of the data."""
    if code := case.pickled_code(engine):
        texts = (value for _, value, _ in pickletools.genops(code.content))
        strings, keys = [t for t in texts if isinstance(t, str) and t.isidentifier()], []
    else:
        strings, keys = STRING.findall(case.text(engine)), DATA_KEY.findall(case.text(engine))
    return ModelNames(
        dict.fromkeys(name for name in strings if name not in keys),
        data=tuple(dict.fromkeys(keys)),
        maybe_data=tuple(dict.fromkeys(strings)),
    )


READERS: dict[str, Callable[[Case, Data], ModelNames]] = {"stan": _in_stan, "jags": _in_jags}
