"""The engine `pymc`: the PyMC model, sampled by nutpie's NUTS."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from samplercheck.draws import Draws
from samplercheck.engines.protocol import Effort, Fit, Sample, Settings, integer_seed
from samplercheck.engines.pymc import graph
from samplercheck.engines.pymc.graph import INTERPRETED, nutpie, pytensor
from samplercheck.engines.pymc.marginalise import summed_out
from samplercheck.engines.pymc.predictive import draw_forward
from samplercheck.engines.pymc.sampling import Trace, by_compound_step, by_nutpie, by_summing
from samplercheck.processes import progress_messages
from samplercheck.readers.model_data import Data
from samplercheck.suite.case import Case
from samplercheck.suite.user_code.tracebacks import reported

GRADIENT_COST = 20  # for each number in the data


@contextmanager
def load(case: Case) -> Iterator[Fit]:
    path = case.path("pymc")
    compiler = _Compiler()
    with graph.open_model(case) as module:

        def fit(data: Data, settings: Settings) -> Sample:
            parts = graph.split(graph.build(case, module, data))
            with reported(path, f"sampling with {case.data_file}"):
                observed = graph.observations(parts.model)
                run, start = _runner(parts.model, compiler), time.perf_counter()
                progress_messages.report_progress(f"drawing {settings.chains} x {settings.draws:,}")
                trace = run(settings)
                given = {rv: trace.values[rv.name] for rv in parts.model.unobserved_RVs}
                seed = integer_seed(settings.seed, "pymc", "predictive")
                values = {variable.name: draws for variable, draws in given.items()}
                count = settings.chains * settings.draws
                for rv in parts.model.observed_RVs:  # a prediction from y is one from its data
                    seen = observed[rv.name]
                    given[rv] = np.broadcast_to(seen, (count, *seen.shape))
                values |= draw_forward(parts.predictive, given, count, seed)
            public = [name for name in parts.order if not name.startswith("_")]
            draws = Draws(
                {name: values[name] for name in public},
                (settings.draws,) * settings.chains,
                str(path),
                parts.parameters,
                trace.divergences,
                findings=trace.notes,
            )
            effort = Effort.of(trace.gradients, data, GRADIENT_COST) if trace.gradients else None
            return Sample(draws, settings, time.perf_counter() - start, effort=effort)

        yield fit


class _Compiler:
    """Compiles a model once. If its observations then change, as they do from one simulated data
    set to the next, it is compiled a second and last time, with them as inputs."""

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
        # Only the log density is worth compiling: the small graphs around it are interpreted.
        with pytensor.config.change_flags(cxx="", mode=INTERPRETED):
            self.compiled = nutpie.compile_pymc_model(model)
        self.model, self.observed = model, observed
        return self.compiled


def _runner(model: Any, compiler: _Compiler) -> Callable[[Settings], Trace]:
    progress_messages.report_progress("compiling")
    if not model.discrete_value_vars:
        return partial(by_nutpie, model, compiler.compile(model))
    with suppress(NotImplementedError, TypeError, ValueError):  # not every graph can be vectorised
        if summed := summed_out(model):
            return partial(by_summing, summed, compiler.compile(summed.marginal))
    return partial(by_compound_step, model)
