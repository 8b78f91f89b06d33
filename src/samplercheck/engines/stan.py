"""The engine `stan`: Stan's own NUTS, embedded by stanli, which needs no C++ compiler."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import stanli

from samplercheck.draws import Draws
from samplercheck.engines import stan_program
from samplercheck.engines.protocol import Fit, Sample, Settings, integer_seed
from samplercheck.errors import InputError
from samplercheck.readers.data import Data
from samplercheck.readers.names import assemble
from samplercheck.readers.text import read_text
from samplercheck.suite.case import Case


@contextmanager
def load(case: Case) -> Iterator[Fit]:
    path = case.path("stan")
    program = stan_program.with_includes(path)
    compiled = _compile(path, read_text(path))
    parameters = stan_program.declared(program, "parameters")
    if not parameters:
        raise InputError(f"{path}: declares no parameters, so there is nothing to sample")

    def fit(data: Data, settings: Settings) -> Sample:
        model = _model(case, program, compiled, data)
        start = time.perf_counter()
        with _rejecting(f"{path}: cannot be sampled with {case.data_file}"):
            result = model.sample(
                chains=settings.chains,
                seed=integer_seed(settings.seed, "stan"),
                warmup=settings.warmup,
                samples=settings.draws,
                delta=settings.target_accept,
                parallel_chains=1,
                refresh=0,
            )
        total = settings.chains * settings.draws
        variables = {
            name: result.draws(name).reshape(total, *shape)
            for name, shape in result.variables.items()
        }
        draws = Draws(
            assemble(path, variables),
            (settings.draws,) * settings.chains,
            str(path),
            parameters,
            int(np.sum(result.divergences)),
        )
        return Sample(draws, settings, time.perf_counter() - start)

    yield fit


@contextmanager
def log_density(case: Case) -> Iterator[tuple[tuple[str, ...], Callable[[dict[str, Any]], float]]]:
    """The parameters' names, and their log density on the constrained scale.

    stanli always adds the Jacobian. The same program with an empty model block gives that
    Jacobian alone, so the difference is the density that the user wrote.
    """
    path = case.path("stan")
    program = stan_program.with_includes(path)
    names = stan_program.declared(program, "parameters")
    declarations = "\n".join(
        f"{name} {{{body}}}"
        for name, body in stan_program.blocks(program).items()
        if name in ("functions", "data", "transformed data", "parameters")
    )
    whole, jacobian = (
        _model(case, program, _compile(path, text), case.data) for text in (program, declarations)
    )

    def evaluate(values: dict[str, Any]) -> float:
        try:
            point = whole.unconstrain({name: np.asarray(values[name]).tolist() for name in names})
            return float(whole.log_prob_grad(point)[0] - jacobian.log_prob_grad(point)[0])
        except (ValueError, RuntimeError):  # outside the support
            return -np.inf

    yield names, evaluate


def _compile(path: Path, text: str) -> str:
    with _rejecting(str(path)):
        return str(stanli.stan_to_mir(text, include_paths=[path.parent]))


def _model(case: Case, program: str, compiled: str, data: Data) -> Any:
    path = case.path("stan")
    data = stan_program.data_for(program, data, path, case.data_file)
    with _rejecting(f"{path}: rejects the data in {case.data_file}"):
        return stanli.Model(mir=compiled, data=data)


@contextmanager
def _rejecting(where: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ValueError) as error:
        cause = re.sub(r" in '(string|embedded_model)[^']*',", " at", str(error)).strip()
        raise InputError(f"{where}: {cause}") from None
