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
from samplercheck.readers.conventions.label_sets import as_label
from samplercheck.readers.model_data import Data, as_arrays
from samplercheck.suite.case import Case
from samplercheck.suite.case_module import module_of
from samplercheck.suite.imports import LOCK
from samplercheck.suite.user_code.time_limit import LOADING_SECONDS, timed
from samplercheck.suite.user_code.tracebacks import reported

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # notices about ArviZ's next version, and about BLAS
    import nutpie
    import pymc as pm
    import pytensor
    from pytensor.graph.basic import Constant
    from pytensor.graph.replace import graph_replace
    from pytensor.graph.traversal import ancestors

__all__ = ["ancestors", "nutpie", "pm", "pytensor"]  # so that they are imported quietly, once

# For graphs that run once, on whole arrays: NumPy does the work, and nothing is compiled.
INTERPRETED = pytensor.compile.Mode(linker="py", optimizer="fast_compile")
# Prior draws with which a transform is tried. If it rules out 0.5% of the prior, this many miss
# that with probability 0.995^2000, under 1 in 20,000. More would cost time for each such variable.
TRANSFORM_CHECK_DRAWS = 2000


@contextmanager
def open_model(case: Case) -> Iterator[ModuleType]:
    """Import the case's PyMC file, and yield it as a module.

    All work with the model belongs inside this block, where PyMC is quiet, and PyTensor neither
    reads nor writes its cache of Numba functions. The settings are restored afterwards.

    Numba tells compiled functions apart by a number that each process counts for itself. So two
    processes can cache different functions under one symbol, and a process that loads both calls
    the wrong one: a crash, or a wrong log density (https://github.com/numba/numba/issues/10486).
    Functions that are all compiled in one process cannot share a symbol.
    """
    # The settings belong to the whole process, so another thread must not restore them meanwhile.
    with (
        LOCK,
        pytensor.config.change_flags(numba__cache=False),
        _quiet(),
        module_of(case, "pymc") as module,
    ):
        warnings.filterwarnings("ignore", module="pymc|pytensor|nutpie|numba|arviz")
        warnings.filterwarnings("ignore", message=".*will be automatically imputed")
        warnings.filterwarnings("ignore", message=".*is faster on contiguous arrays")
        yield module


@contextmanager
def _quiet() -> Iterator[None]:
    """Have PyMC log only errors. On leaving, restore its level and the filters of warnings."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            yield
    finally:
        logger.setLevel(level)


def build(case: Case, module: ModuleType, data: Data) -> Any:
    """Call the user's `model(data)`, and return the `pymc.Model`."""
    return build_with_labels(case, module, data)[0]


def build_with_labels(
    case: Case, module: ModuleType, data: Data
) -> tuple[Any, dict[str, tuple[str, ...]]]:
    """The `pymc.Model`, and the labels that its `coords` gave to each dimension."""
    path = case.path("pymc")
    if not callable(getattr(module, "model", None)):
        raise InputError(f"{path}: must define model(data), which returns a pymc.Model")
    with timed(spare=LOADING_SECONDS), reported(path, f"model, given {case.data_file},"):
        # `split` changes a model in place, so one given to `make_case` is unpickled each time.
        pickled_code = case.pickled_code("pymc")
        model = (pickled_code.opened()[0]["model"] if pickled_code else module.model)(
            as_arrays(data)
        )
    if not isinstance(model, pm.Model) or not model.free_RVs:
        raise InputError(f"{path}: model(data) must return a pymc.Model that has parameters")
    labels = {dim: tuple(map(as_label, values or ())) for dim, values in model.coords.items()}
    _number_coords(model)
    return model, labels


def _number_coords(model: Any) -> None:
    """Replace the labels along each dimension by 0, 1, ..., in place.

    Labels have no bearing on the draws, and nutpie accepts few kinds: no dates, periods, intervals
    or tuples. `Model.set_dim` would refuse a dimension whose length has been frozen.
    """
    for name, labels in list(model.coords.items()):
        if labels is not None:
            model.coords[name] = tuple(range(len(labels)))


def parameters(case: Case) -> tuple[str, ...]:
    """The names of the model's parameters, as in `SplitModel.parameters`. Nothing is sampled."""
    with open_model(case) as module:
        return split(build(case, module, case.data)).parameters


@dataclass(frozen=True)
class SplitModel:
    """A model's variables, divided into those that MCMC samples and those drawn afterwards."""

    model: Any  # with the predictive variables taken out
    predictive: list[Any]  # the variables that were taken out
    order: list[str]  # the names of all unobserved variables, in the order of their definition
    # The random variables on which an observation or a Potential depends (all of them, if there
    # are none such), except those whose names start with `_`.
    parameters: tuple[str, ...]


def split(model: Any) -> SplitModel:
    """Remove from the model, in place, the variables that no observation depends on.

    Such a variable, like y_tilde, would only slow NUTS, and can be drawn exactly afterwards. It
    stays in the model if drawing it directly would be wrong or impossible: see `_needs_sampling`.
    """
    unobserved = {*model.free_RVs, *model.deterministics}
    order = [name for name, variable in model.named_vars.items() if variable in unobserved]
    targets = [*model.observed_RVs, *model.potentials]
    if set(ancestors(targets)).isdisjoint(model.free_RVs):
        targets = list(model.free_RVs)  # with no likelihood, the prior is what is sampled
    upstream = set(ancestors(targets))
    names = tuple(rv.name for rv in model.free_RVs if rv in upstream and rv.name[0] != "_")
    needed = upstream.union(ancestors([v for v in model.free_RVs if _needs_sampling(model, v)]))
    drawn_later = {rv for rv in model.free_RVs if rv not in needed}
    named = set(model.basic_RVs)  # a Deterministic may hold a `.dist()`, which is not among them
    drawn_later |= {
        v for v in ancestors(model.deterministics, named) if v not in named and is_random(v)
    }
    predictive = [
        v
        for v in model.unobserved_RVs
        if v not in needed and drawn_later.intersection(ancestors([v], needed & named))
    ]
    for group in (model.free_RVs, model.deterministics):
        for variable in [variable for variable in group if variable in set(predictive)]:
            group.remove(variable)
    # Otherwise PyMC would still ask for the log densities of these variables, which may not exist.
    for rv in drawn_later & named:
        del model.values_to_rvs[model.rvs_to_values.pop(rv)], model.rvs_to_transforms[rv]
    _start_within_bounds(model)
    return SplitModel(model, predictive, order, names)


def _start_within_bounds(model: Any) -> None:
    """Give a valid start to each variable whose default start the user's transform rules out.

    PyMC starts near the centre of the prior, which may break an ordering or a bound. The new
    start is the value that corresponds to zero on the unconstrained scale.
    """
    for rv in (rv for rv in model.free_RVs if _has_custom_transform(model, rv)):
        # Computed anew for each, since a bound may depend on a variable whose start was just moved.
        with pytensor.config.change_flags(cxx="", mode=INTERPRETED), np.errstate(all="ignore"):
            start = model.initial_point(random_seed=0)
        value = start[model.rvs_to_values[rv].name]
        if not np.isfinite(value).all() and model.rvs_to_initial_values[rv] is None:
            origin = pytensor.tensor.as_tensor(np.zeros_like(value))
            inside = model.rvs_to_transforms[rv].backward(origin, *rv.owner.inputs)
            # PyMC refuses a start that depends on other variables, so they are held at theirs.
            starts = {v: pytensor.tensor.as_tensor(start[v.name]) for v in model.value_vars}
            (inside,) = model.replace_rvs_by_values([inside])
            model.rvs_to_initial_values[rv] = graph_replace(inside, starts, strict=False)


def is_random(variable: Any) -> bool:
    """Whether the variable is itself a random draw, and not merely a function of one."""
    generator = pytensor.tensor.random.type.RandomType
    inputs = variable.owner.inputs if variable.owner else ()
    uses_one = any(isinstance(source.type, generator) for source in inputs)
    return uses_one and not isinstance(variable.type, generator)


def _needs_sampling(model: Any, rv: Any) -> bool:
    """Whether MCMC must sample the variable even if no observation depends on it.

    That is so for the missing part of a multivariate observation, for a CustomDist with no
    `random`, and for a variable with a transform of the user's, which a direct draw would ignore.
    """
    is_imputed_jointly = any(sibling in model.observed_RVs for sibling in rv.owner.outputs)
    random = getattr(rv.owner.op, "_random_fn", None)  # of a CustomDist
    cannot_be_drawn = getattr(random, "__qualname__", "").startswith("default_not_implemented")
    return is_imputed_jointly or cannot_be_drawn or _has_custom_transform(model, rv)


def _has_custom_transform(model: Any, rv: Any) -> bool:
    """Whether the variable's transform differs from its distribution's default.

    Such a transform may restrict the support, as an ordering or a bound does.
    """

    def kind(transform: Any) -> tuple[type, Any]:
        return type(transform), getattr(getattr(transform, "args_fn", None), "__code__", None)

    transform = model.rvs_to_transforms[rv]
    default = pm.distributions.transforms._default_transform(rv.owner.op, rv)
    return transform is not None and kind(transform) != kind(default)


def is_restricted_by_transform(model: Any, rv: Any) -> bool:
    """Whether the variable's transform rules out values that its distribution can produce.

    If so, direct draws do not follow the prior that MCMC sees. A value is ruled out if it does
    not survive being transformed and transformed back. A variable that has a transform of the
    user's and cannot be drawn is assumed to be restricted.
    """
    if not _has_custom_transform(model, rv):
        return False
    transform, inputs = model.rvs_to_transforms[rv], rv.owner.inputs
    restored = transform.backward(transform.forward(rv, *inputs), *inputs)
    try:
        draw = pm.pytensorf.compile([], [rv, restored], random_seed=0, mode=INTERPRETED)
        with np.errstate(all="ignore"):
            return not all(np.allclose(*draw()) for _ in range(TRANSFORM_CHECK_DRAWS))
    except NotImplementedError:  # it cannot be drawn at all
        return True


def differs_only_in_observations(first: Any, second: Any) -> bool:
    """Whether two models hold the same constants and `pm.Data`, leaving aside what is observed.

    Both must come from the same `model(data)`, since their operations are not compared.
    """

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
    """The data of each observed variable, as an array, by the variable's name."""
    return {
        rv.name: np.asarray(model.rvs_to_values[rv].eval(mode=INTERPRETED))
        for rv in model.observed_RVs
    }
