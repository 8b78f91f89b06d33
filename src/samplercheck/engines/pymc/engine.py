"""The engine `pymc`: the PyMC model, sampled by nutpie's NUTS."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from samplercheck.draws import Axes, Axis, Draws, Shape
from samplercheck.engines.protocol import Effort, Fit, Sample, Settings, integer_seed
from samplercheck.engines.pymc import graph
from samplercheck.engines.pymc.graph import INTERPRETED, nutpie, pytensor
from samplercheck.engines.pymc.marginalise import sum_out_discrete
from samplercheck.engines.pymc.predictive import draw_forward
from samplercheck.engines.pymc.sampling import (
    Trace,
    sample_marginalised,
    sample_with_compound_step,
    sample_with_nutpie,
)
from samplercheck.processes import progress_messages
from samplercheck.readers.model_data import Data
from samplercheck.suite.case import Case
from samplercheck.suite.user_code.tracebacks import reported

# A rough guess at the nanoseconds that one gradient takes for each number in the data. It only
# decides how many draws beyond the required ESS are cheap enough to take.
GRADIENT_COST = 20


@contextmanager
def load(case: Case) -> Iterator[Fit]:
    """Yield `fit(data, settings)`, which samples the case's PyMC model for those data.

    The sample holds every unobserved variable whose name does not start with `_`, predictive ones
    included. Each has shape (chains * draws, ...), with the chains laid end to end.
    """
    path = case.path("pymc")
    compiler = _Compiler()
    with graph.open_model(case) as module:

        def fit(data: Data, settings: Settings) -> Sample:
            model, labels = graph.build_with_labels(case, module, data)
            dims = dict(model.named_vars_to_dims)
            parts = graph.split(model)
            with reported(path, f"sampling with {case.data_file}"):
                observed = graph.observations(parts.model)
                run, start = _choose_sampler(parts.model, compiler), time.perf_counter()
                progress_messages.report_progress(f"drawing {settings.chains} x {settings.draws:,}")
                trace = run(settings)
                given = {rv: trace.values[rv.name] for rv in parts.model.unobserved_RVs}
                seed = integer_seed(settings.seed, "pymc", "predictive")
                values = {variable.name: draws for variable, draws in given.items()}
                count = settings.chains * settings.draws
                # A prediction that depends on an observed variable uses its data, not a new draw.
                for rv in parts.model.observed_RVs:
                    observation = observed[rv.name]
                    given[rv] = np.broadcast_to(observation, (count, *observation.shape))
                values |= draw_forward(parts.predictive, given, count, seed)
            public = [name for name in parts.order if not name.startswith("_")]
            draws = Draws(
                {name: values[name] for name in public},
                (settings.draws,) * settings.chains,
                str(path),
                parts.parameters,
                trace.divergences,
                findings=trace.notes,
                labels={
                    name: _axes(values[name].shape[1:], dims[name], labels)
                    for name in public
                    if 0 < len(dims.get(name, ())) == values[name].ndim - 1
                },
            )
            effort = Effort.of(trace.gradients, data, GRADIENT_COST) if trace.gradients else None
            return Sample(draws, settings, time.perf_counter() - start, effort=effort)

        yield fit


def _axes(shape: Shape, dims: Sequence[str | None], labels: Mapping[str, tuple[str, ...]]) -> Axes:
    """A variable's axes. PyMC lets a dimension have no name, or labels of another length."""
    named = [(dim or "", labels.get(dim or "", ())) for dim in dims]
    return tuple(
        Axis(size, dim, own if len(own) == size else ())
        for size, (dim, own) in zip(shape, named, strict=True)
    )


class _Compiler:
    """Compiles models for nutpie, and reuses the last one where it can.

    The observations are at first compiled in as constants. If they alone change, as between the
    simulated data sets of a calibration, the model is compiled once more with the observations as
    inputs, and that version serves for later data sets. Any other change means compiling again.
    """

    def __init__(self) -> None:
        self.model: Any = None
        self.observed: dict[str, Any] = {}
        self.compiled: Any = None

    def compile(self, model: Any) -> Any:
        observed = {f"{name}__": v for name, v in graph.observations(model).items()}
        if self.model is not None and graph.differs_only_in_observations(self.model, model):
            if all(map(np.array_equal, observed.values(), self.observed.values())):
                return self.compiled
            if observed.keys() <= self.compiled.shared_data.keys():
                return self.compiled.with_data(**observed)
            for rv, (name, value) in zip(model.observed_RVs, observed.items(), strict=True):
                shared = pytensor.shared(value, name=name, shape=value.shape)
                model.rvs_to_values[rv], model.values_to_rvs[shared] = shared, rv
        # nutpie compiles with Numba whatever it calls at each draw. These settings keep it from
        # also compiling the functions that give the shapes and the starting points.
        with pytensor.config.change_flags(cxx="", mode=INTERPRETED):
            self.compiled = nutpie.compile_pymc_model(model)
        self.model, self.observed = model, observed
        return self.compiled


def _choose_sampler(model: Any, compiler: _Compiler) -> Callable[[Settings], Trace]:
    """Choose how to sample the model, and compile it if nutpie is to be used."""
    progress_messages.report_progress("compiling")
    if not model.discrete_value_vars:
        return partial(sample_with_nutpie, model, compiler.compile(model))
    with suppress(NotImplementedError, TypeError, ValueError):  # not every graph can be vectorised
        if summed := sum_out_discrete(model):
            return partial(sample_marginalised, summed, compiler.compile(summed.marginal))
    return partial(sample_with_compound_step, model)
