"""Simulating parameters from the prior and data from the model, many at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from samplercheck.advice import setting
from samplercheck.defaults import CANDIDATE
from samplercheck.draws import Array, Draws
from samplercheck.engine_specs import ENGINES
from samplercheck.engines import registry
from samplercheck.engines.protocol import Rows, Simulator, stream
from samplercheck.errors import InputError
from samplercheck.readers.model_data import Data, as_arrays
from samplercheck.suite.case import Case
from samplercheck.suite.case_module import module_of
from samplercheck.suite.sampler import Sampler
from samplercheck.suite.user_code import seeding
from samplercheck.suite.user_code.tracebacks import reported

LOG_LIKELIHOOD = "the log likelihood"
# Simulated values beyond these limits soon lose their precision in a sampler's arithmetic. If more
# than this share of a variable's values are so extreme, the priors are too vague.
TINY, HUGE = 1e-30, 1e15
MOST_EXTREME_SHARE = 0.005
PROBE_SIMULATIONS = 20  # to see whether the model depends on its own observations
ROUNDING = 1e-9  # simulations that differ by less than this, relatively, are the same


def rows_of(table: Rows) -> Iterator[dict[str, Any]]:
    """Split (simulation, ...) arrays into one dict for each simulation. The values are copies."""
    copies = {key: values.copy() for key, values in table.items()}
    return (dict(zip(copies, row, strict=True)) for row in zip(*copies.values(), strict=True))


class _FromFunctions:
    """A Simulator made from the sampler's own draw_prior, draw_data and log_likelihood."""

    def __init__(self, sampler: Sampler, data: Data) -> None:
        self.sampler, self.path, self.fixed = sampler, sampler.path, data
        self.likelihood_name = next(filter(sampler.offers, ("log_likelihood", "log_density")), "")
        if not (sampler.offers("draw_data") and self.likelihood_name):
            raise InputError(
                f"{sampler.path}: with draw_prior, calibration also needs "
                "draw_data(state, data, rng) and log_likelihood(state, data)"
            )

    def prior(self, count: int, seed: int) -> dict[str, Array]:
        rng, data = self._seeded(seed), as_arrays(self.fixed)
        return self._stacked([self.sampler.call("draw_prior", data, rng) for _ in range(count)])

    def data(self, parameters: Rows, seed: int) -> dict[str, Array]:
        rng, data = self._seeded(seed), as_arrays(self.fixed)
        return self._stacked(
            [self.sampler.call("draw_data", p, data, rng) for p in rows_of(parameters)]
        )

    def log_likelihood(self, parameters: Rows, data: Rows) -> Array:
        score, fixed = getattr(self.sampler.module, self.likelihood_name), as_arrays(self.fixed)
        with reported(self.sampler.path, self.likelihood_name):
            pairs = zip(rows_of(parameters), rows_of(data), strict=True)
            return np.array([float(score(p, self.sampler.prepared(fixed | d))) for p, d in pairs])

    def _seeded(self, seed: int) -> np.random.Generator:
        seeding.seed(self.sampler.module, stream(seed, "all"))
        return stream(seed)

    def _stacked(self, rows: list[dict[str, Any]]) -> dict[str, Array]:
        chains = [{key: np.array([value]) for key, value in row.items()} for row in rows]
        return dict(Draws.from_chains(chains, f"{self.sampler.path}: the simulations").variables)


@contextmanager
def open_simulator(case: Case) -> Iterator[Simulator]:
    """Yield a Simulator: the sampler's own functions if it has them, or else a model's."""
    path = case.path(CANDIDATE)
    if case.pickled_code(CANDIDATE) or path.is_file():
        with module_of(case, CANDIDATE) as module:
            if hasattr(module, "draw_prior"):
                yield _FromFunctions(Sampler(path, module, {}), case.data)
                return
    engines = registry.simulating()
    for engine in engines:
        if case.has(engine) and (open_model := registry.engine_named(engine).simulate):
            with open_model(case) as simulator:
                yield simulator
            return
    first = engines[0]
    model = f"give {ENGINES[first].argument}=" if case.is_made else f"add {case.files[first]}"
    raise InputError(
        f"{path}: calibration needs a way to simulate. Define draw_prior(data, rng), "
        f"draw_data(state, data, rng) and log_likelihood(state, data), or {model}."
    )


def simulate(
    case: Case, simulator: Simulator, count: int, seed: int
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Draw `count` sets of parameters from the prior, and a data set for each.

    Both are dicts of (simulation, ...) arrays. Raises InputError if the priors are too vague.
    """
    parameters = simulator.prior(count, seed)
    _refuse_vague(case, parameters)
    data = simulator.data(parameters, seed + 1)
    _refuse_vague(case, data)
    return {key: values for key, values in parameters.items() if not key.startswith("_")}, data


def refuse_feedback(case: Case, simulator: Simulator, data: Rows) -> None:
    """Raise InputError if the model is defined in terms of its own observations.

    An example is a mean taken from the previous y, or a prior from the average of y. Such a model
    would simulate from the case's y but be fitted with the new y. It is detected by swapping in one
    of the simulated `data` sets, and seeing whether the same seed then gives other simulations.
    """

    def fixed_seed_output(simulator: Simulator) -> list[Array]:
        parameters = simulator.prior(PROBE_SIMULATIONS, 0)
        drawn = simulator.data(parameters, 1)
        scores = simulator.log_likelihood(parameters, drawn)
        return [*parameters.values(), *drawn.values(), scores]

    def gives_same_output(simulator: Simulator) -> bool:
        pairs = zip(original, fixed_seed_output(simulator), strict=False)
        return all(
            a.shape == b.shape and np.allclose(a, b, ROUNDING, atol=0, equal_nan=True)
            for a, b in pairs
        )

    original = fixed_seed_output(simulator)
    if not gives_same_output(simulator):  # not reproducible, so the check cannot be made
        return
    for key in (key for key in data if np.shape(case.data.get(key, "")) == data[key].shape[1:]):
        most_different = max(data[key], key=lambda row: np.sum(row != case.data.get(key)))
        with open_simulator(
            replace(case, data=case.data | {key: most_different.tolist()})
        ) as changed:
            if not gives_same_output(changed):
                raise InputError(
                    f"{simulator.path}: cannot be simulated from, since it uses the observed {key} "
                    f"to define the model, as a lag or a prior taken from the data does. In the "
                    f"sampler's module, define draw_prior, log_likelihood, and a draw_data that "
                    f"builds {key} step by step from its own earlier values."
                )


def _refuse_vague(case: Case, table: Rows) -> None:
    """Raise InputError if a variable is ever not finite, or too often underflows or overflows."""
    for name, values in table.items():
        size = np.abs(values.astype(float)).reshape(len(values), -1)
        underflows = np.mean((size > 0) & (size < TINY)) > MOST_EXTREME_SHARE and size.max() > 1
        is_extreme = ~(size < HUGE) | (underflows & (size < TINY))
        if not np.isfinite(size).all() or is_extreme.mean() > MOST_EXTREME_SHARE:
            share = is_extreme.any(axis=1).mean()
            raise InputError(
                f"{case.where}: the priors are too vague to simulate "
                f"from: {name} underflows or overflows in {share:.1%} of the "
                f"draws. Give tighter priors for this purpose, with {setting('calibration')}. Its "
                "entries, such as a = 3 and b = 2, replace those keys of the data."
            )
