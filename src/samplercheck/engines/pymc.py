"""The engine `pymc`: the PyMC model, sampled by nutpie's NUTS."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from samplercheck.draws import Draws
from samplercheck.engines import pymc_graph
from samplercheck.engines.protocol import Fit, Sample, Settings, integer_seed
from samplercheck.engines.pymc_forward import draw_forward
from samplercheck.engines.pymc_graph import INTERPRETED, nutpie, pm, pytensor
from samplercheck.readers.data import Data
from samplercheck.suite.blame import blamed
from samplercheck.suite.case import Case


@contextmanager
def load(case: Case) -> Iterator[Fit]:
    path = case.path("pymc")
    compiler = _Compiler()
    with pymc_graph.open_model(case) as module:

        def fit(data: Data, settings: Settings) -> Sample:
            parts = pymc_graph.split(pymc_graph.build(case, module, data))
            with blamed(path, f"sampling with {case.data_file}"):
                observed = pymc_graph.observations(parts.model)
                compiled = (
                    None if parts.model.discrete_value_vars else compiler.compile(parts.model)
                )
                start = time.perf_counter()
                trace = _sample(parts.model, compiled, settings)
                posterior = trace["posterior"]
                given = {
                    variable: np.concatenate(posterior[variable.name].to_numpy())
                    for variable in parts.model.unobserved_RVs
                }
                seed = integer_seed(settings.seed, "pymc", "predictive")
                values = {variable.name: draws for variable, draws in given.items()}
                count = settings.chains * settings.draws
                for rv in parts.model.observed_RVs:  # a prediction from y is one from its data
                    seen = observed[rv.name]
                    given[rv] = np.broadcast_to(seen, (count, *seen.shape))
                values |= draw_forward(parts.predictive, given, count, seed)
            public = [name for name in parts.order if not name.startswith("_")]
            statistics = getattr(trace, "sample_stats", {})
            draws = Draws(
                {name: values[name] for name in public},
                (settings.draws,) * settings.chains,
                str(path),
                parts.parameters,
                int(statistics["diverging"].sum()) if "diverging" in statistics else 0,
            )
            return Sample(draws, settings, time.perf_counter() - start)

        yield fit


class _Compiler:
    """Compiles a model once. If its observations then change, as they do from one simulated data
    set to the next, it is compiled a second and last time, with them as inputs."""

    def __init__(self) -> None:
        self.model: Any = None
        self.observed: dict[str, Any] = {}
        self.compiled: Any = None

    def compile(self, model: Any) -> Any:
        observed = {f"{name}__": v for name, v in pymc_graph.observations(model).items()}
        if self.model is not None and pymc_graph.differs_only_in_observations(self.model, model):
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


def _sample(model: Any, compiled: Any, settings: Settings) -> Any:
    shared = {
        "draws": settings.draws,
        "tune": settings.warmup,
        "chains": settings.chains,
        "cores": 1,
    }
    seed = integer_seed(settings.seed, "pymc")
    if compiled is None:  # discrete parameters need PyMC's own compound step
        compound = partial(
            pm.sample,
            **shared,
            model=model,
            random_seed=seed,
            progressbar=False,
            compute_convergence_checks=False,
        )
        try:
            trace = compound(nuts={"target_accept": settings.target_accept})
        except ValueError as error:
            if "'nuts'" not in str(error):
                raise
            trace = compound()  # PyMC has found no variable for NUTS
    else:
        trace = nutpie.sample(
            compiled,
            **shared,
            seed=seed,
            target_accept=settings.target_accept,
            progress_bar=False,
            save_warmup=False,
        )
    sizes = trace["posterior"].sizes
    last = trace["posterior"][model.free_RVs[0].name].to_numpy()[:, -1:]
    if (sizes["chain"], sizes["draw"]) != (settings.chains, settings.draws) or np.isnan(last).any():
        raise KeyboardInterrupt  # both samplers swallow Ctrl-C, and return what they have
    return trace
