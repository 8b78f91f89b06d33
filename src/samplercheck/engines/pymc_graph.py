"""A user's PyMC model, split into what is sampled and what is drawn afterwards."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from samplercheck.errors import InputError
from samplercheck.readers.data import Data, as_arrays
from samplercheck.suite.blame import blamed
from samplercheck.suite.case import Case
from samplercheck.suite.clock import LOADING_SECONDS, timed
from samplercheck.suite.imports import imported

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # notices about ArviZ's next version, and about BLAS
    import nutpie
    import pymc as pm
    import pytensor
    from pytensor.graph.basic import Constant
    from pytensor.graph.traversal import ancestors

__all__ = ["ancestors", "nutpie", "pm", "pytensor"]  # the other PyMC modules take them from here

# For graphs that run once, on whole arrays: NumPy does the work, and nothing is compiled.
INTERPRETED = pytensor.compile.Mode(linker="py", optimizer="fast_compile")


@contextmanager
def open_model(case: Case) -> Iterator[ModuleType]:
    """The model's module, with PyMC's chatter turned off for as long as it is in use."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(), imported(case.root, case.files["pymc"]) as module:
            warnings.filterwarnings("ignore", module="pymc|pytensor|nutpie|numba|arviz")
            warnings.filterwarnings("ignore", message=".*is faster on contiguous arrays")
            yield module
    finally:
        logger.setLevel(level)


def build(case: Case, module: ModuleType, data: Data) -> Any:
    path = case.path("pymc")
    if not callable(getattr(module, "model", None)):
        raise InputError(f"{path}: must define model(data), which returns a pymc.Model")
    with timed(spare=LOADING_SECONDS), blamed(path, f"model, given {case.data_file},"):
        model = module.model(as_arrays(data))
    if not isinstance(model, pm.Model) or not model.free_RVs:
        raise InputError(f"{path}: model(data) must return a pymc.Model that has parameters")
    return model


def parameters(case: Case) -> tuple[str, ...]:
    with open_model(case) as module:
        model = split(build(case, module, case.data)).model
    return tuple(rv.name for rv in model.free_RVs if not rv.name.startswith("_"))


@dataclass(frozen=True)
class Parts:
    model: Any  # with the predictive variables taken out
    predictive: list[Any]
    order: list[str]  # of all unobserved variables, as the user defined them


def split(model: Any) -> Parts:
    """Take out the variables that no observation depends on, such as y_tilde.

    NUTS would only be slowed by them, and they can be drawn exactly once it is done.
    """
    unobserved = {*model.free_RVs, *model.deterministics}
    order = [name for name, variable in model.named_vars.items() if variable in unobserved]
    anchors = [*model.observed_RVs, *model.potentials] or list(model.free_RVs)
    anchors += [rv for rv in model.free_RVs if is_reshaped(model, rv)]
    needed = set(ancestors(anchors))
    loose = {rv for rv in model.free_RVs if rv not in needed}
    if len(loose) == len(model.free_RVs):
        return Parts(model, [], order)
    predictive = [v for v in model.unobserved_RVs if loose.intersection(ancestors([v]))]
    for group in (model.free_RVs, model.deterministics):
        for variable in [variable for variable in group if variable in set(predictive)]:
            group.remove(variable)
    return Parts(model, predictive, order)


def is_reshaped(model: Any, rv: Any) -> bool:
    """An ordering transform changes a prior, which drawing from it forward would ignore."""
    transform = model.rvs_to_transforms[rv]
    steps = getattr(transform, "transform_list", [transform])
    return any(isinstance(step, pm.distributions.transforms.Ordered) for step in steps)


def differs_only_in_observations(first: Any, second: Any) -> bool:
    def numbers(model: Any) -> list[Any]:
        graph = ancestors([*model.basic_RVs, *model.potentials, *model.deterministics])
        return [
            node.data if isinstance(node, Constant) else node.get_value()
            for node in graph
            if isinstance(node, Constant | pytensor.tensor.sharedvar.TensorSharedVariable)
        ]

    a, b = numbers(first), numbers(second)
    return len(a) == len(b) and all(map(np.array_equal, a, b))


def observations(model: Any) -> dict[str, Any]:
    return {
        rv.name: np.asarray(model.rvs_to_values[rv].eval(mode=INTERPRETED))
        for rv in model.observed_RVs
    }
