"""Sampling a stanli model, and what that cost."""

import re
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from samplercheck.defaults import cores
from samplercheck.draws import Draws
from samplercheck.engines.protocol import Effort, Sample, Settings, integer_seed
from samplercheck.engines.stan import model as stan_model
from samplercheck.engines.stan import source, stanli_workarounds
from samplercheck.engines.stan.model import Unsupported, rejecting
from samplercheck.engines.stan.source import GENERATED
from samplercheck.engines.stan.warmup import Chains
from samplercheck.processes import progress_messages
from samplercheck.readers.conventions.names import assemble
from samplercheck.readers.model_data import Data
from samplercheck.suite.case import Case

# What a gradient costs for each number in the data, by what the program does with them.
COSTS = {
    r"cholesky|multi_|inverse|gp_|ode_|solve|eigen|determinant|hmm_": 1000,
    r"\b(for|while)\b": 100,
}
VECTORISED = 2


@dataclass(frozen=True)
class _Bookmark:
    chains: Chains
    program: str
    fits: tuple[Any, ...]


def sample(case: Case, program: str, data: Data, settings: Settings) -> Sample:
    path, start = case.path("stan"), time.perf_counter()
    mark = (
        settings.earlier.bookmarks[0] if settings.earlier and settings.earlier.bookmarks else None
    )
    mark = mark if mark and mark.program == program else None
    model = mark.chains.model if mark else stan_model.build(case, program, data)
    if settings.is_piloted and _can_be_piloted(program):
        with suppress(
            RuntimeError, ValueError
        ):  # Stan's own warm-up will cope, or will say why not
            return _piloted(
                case, mark or _warmed_up(model, program, settings), data, settings, start
            )
    progress_messages.report_progress(f"drawing {settings.chains} x {settings.draws:,}")
    with rejecting(f"{path}: cannot be sampled with {case.data_file}"):
        fit = model.sample(
            chains=settings.chains,
            seed=integer_seed(settings.seed, "stan"),
            warmup=settings.warmup,
            samples=settings.draws,
            delta=settings.target_accept,
            parallel_chains=min(settings.chains, cores()) if settings.is_piloted else 1,
            refresh=0,
        )
    draws, effort = _draws(case, program, [fit]), _effort(program, data, [fit])
    return Sample(draws, settings, time.perf_counter() - start, effort=effort)


def _can_be_piloted(program: str) -> bool:
    """Each stretch has its own seed, which would change random data. And a unit vector's draws do
    not say where its chain stands."""
    bodies = source.blocks(program)
    is_random = "_rng" in bodies.get("transformed data", "")
    return not is_random and "unit_vector" not in bodies["parameters"]


def _warmed_up(model: Any, program: str, settings: Settings) -> _Bookmark:
    chains = Chains(model, source.declared(program, "parameters"), settings)
    with np.errstate(all="ignore"):
        chains.warm_up()
    return _Bookmark(chains, program, ())


def _piloted(case: Case, mark: _Bookmark, data: Data, settings: Settings, start: float) -> Sample:
    progress_messages.report_progress(
        f"{'going on to' if mark.fits else 'drawing'} {settings.chains} x {settings.draws:,}"
    )
    fits = *mark.fits, mark.chains.sample(settings.draws - sum(fit.n_draws for fit in mark.fits))
    spent = settings.earlier.seconds if settings.earlier and mark.fits else 0.0
    return Sample(
        _draws(case, mark.program, fits).noting(*mark.chains.notes),
        replace(settings, warmup=mark.chains.warmup),
        spent + time.perf_counter() - start,
        effort=_effort(mark.program, data, fits),
        bookmarks=(replace(mark, fits=fits),),
    )


def _draws(case: Case, program: str, fits: Sequence[Any]) -> Draws:
    """From stretches of the same chains."""
    path, first = case.path("stan"), fits[0]
    _require_delivery(program, first.variables)
    variables = {
        name.replace(stanli_workarounds.PART, "."): np.concatenate(
            [fit.draws(name) for fit in fits], axis=1
        ).reshape(first.n_chains * sum(fit.n_draws for fit in fits), *shape)
        for name, shape in first.variables.items()
    }
    return Draws(
        assemble(path, variables),
        (sum(fit.n_draws for fit in fits),) * first.n_chains,
        str(path),
        source.declared(program, "parameters"),
        sum(int(np.sum(fit.divergences)) for fit in fits),
    )


def _effort(program: str, data: Data, fits: Sequence[Any]) -> Effort:
    bodies = source.blocks(program)
    code = " ".join(bodies.get(b, "") for b in ("functions", "transformed parameters", "model"))
    cost = next((cost for sign, cost in COSTS.items() if re.search(sign, code)), VECTORISED)
    return Effort.of(float(np.mean(np.hstack([fit["n_leapfrog__"] for fit in fits]))), data, cost)


def _require_delivery(program: str, delivered: Collection[str]) -> None:
    """In case stanli drops them without even a warning. Only an empty container may be absent."""
    bodies = source.blocks(program)
    for block in ("transformed parameters", GENERATED):
        for variable in source.declarations(bodies.get(block, "")):
            sizes = [size.isdigit() and int(size) for size in (*variable.outer, *variable.inner)]
            if variable.name not in delivered and (all(sizes) or variable.kind == "tuple"):
                raise Unsupported(f"{variable.type} {variable.name}")
