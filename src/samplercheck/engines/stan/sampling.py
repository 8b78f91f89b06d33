"""Drawing from a stanli model with NUTS, and estimating the cost of a draw."""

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
from samplercheck.engines.stan.language import source
from samplercheck.engines.stan.language.source import GENERATED
from samplercheck.engines.stan.model import Unsupported, explaining_errors
from samplercheck.engines.stan.warmup import Chains
from samplercheck.engines.stan.workarounds import rewrites
from samplercheck.processes import progress_messages
from samplercheck.readers.conventions.names import assemble
from samplercheck.readers.model_data import Data
from samplercheck.suite.case import Case

# The rough cost of a gradient, in nanoseconds for each number in the data. The first pattern that
# the program matches applies. It decides only how many optional extra draws are taken.
GRADIENT_COSTS = {
    r"cholesky|multi_|inverse|gp_|ode_|solve|eigen|determinant|hmm_": 1000,
    r"\b(for|while)\b": 100,
}
VECTORISED_COST = 2


@dataclass(frozen=True)
class _Bookmark:
    """What is needed to continue the chains, and stanli's fit for each segment drawn so far."""

    chains: Chains
    program: str
    fits: tuple[Any, ...]


def sample(case: Case, program: str, data: Data, settings: Settings) -> Sample:
    """Sample `program` with `data`, continuing the chains of `settings.earlier` if possible.

    It uses the short warm-up of `warmup.py` if `settings.is_piloted`, and otherwise Stan's own.
    Raises Unsupported if stanli cannot run all of the program.
    """
    path, start = case.path("stan"), time.perf_counter()
    bookmark = (
        settings.earlier.bookmarks[0] if settings.earlier and settings.earlier.bookmarks else None
    )
    bookmark = bookmark if bookmark and bookmark.program == program else None
    model = bookmark.chains.model if bookmark else stan_model.build(case, program, data)
    if settings.is_piloted and _can_be_piloted(program):
        # If our warm-up fails, Stan's own is used below, and reports any real error.
        with suppress(RuntimeError, ValueError):
            return _continue_chains(
                case, bookmark or _warmed_up(model, program, settings), data, settings, start
            )
    progress_messages.report_progress(f"drawing {settings.chains} x {settings.draws:,}")
    with explaining_errors(f"{path}: cannot be sampled with {case.data_file}"):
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
    """Whether a chain can be run in segments, as our warm-up requires.

    Each segment has its own seed, so random transformed data would change between them. And a unit
    vector's draw does not determine the unconstrained point from which to continue.
    """
    bodies = source.blocks(program)
    is_random = "_rng" in bodies.get("transformed data", "")
    return not is_random and "unit_vector" not in bodies["parameters"]


def _warmed_up(model: Any, program: str, settings: Settings) -> _Bookmark:
    chains = Chains(model, source.declared(program, "parameters"), settings)
    with np.errstate(all="ignore"):
        chains.warm_up()
    return _Bookmark(chains, program, ())


def _continue_chains(
    case: Case, bookmark: _Bookmark, data: Data, settings: Settings, start: float
) -> Sample:
    """Extend warmed-up chains until each has `settings.draws` draws in all."""
    progress_messages.report_progress(
        f"{'going on to' if bookmark.fits else 'drawing'} {settings.chains} x {settings.draws:,}"
    )
    fits = (
        *bookmark.fits,
        bookmark.chains.sample(settings.draws - sum(fit.n_draws for fit in bookmark.fits)),
    )
    spent = settings.earlier.seconds if settings.earlier and bookmark.fits else 0.0
    return Sample(
        _draws(case, bookmark.program, fits).noting(*bookmark.chains.notes),
        replace(settings, warmup=bookmark.chains.warmup),
        spent + time.perf_counter() - start,
        effort=_effort(bookmark.program, data, fits),
        bookmarks=(replace(bookmark, fits=fits),),
    )


def _draws(case: Case, program: str, fits: Sequence[Any]) -> Draws:
    """Join consecutive segments of the same chains into one set of draws."""
    path, first = case.path("stan"), fits[0]
    _require_all_variables(program, first.variables)
    variables = {
        source.as_written(name).replace(rewrites.PART, "."): np.concatenate(
            [fit.draws(name) for fit in fits], axis=1
        ).reshape(first.n_chains * sum(fit.n_draws for fit in fits), *shape)
        for name, shape in first.variables.items()
    }
    return Draws(
        assemble(path, variables),
        (sum(fit.n_draws for fit in fits),) * first.n_chains,
        str(path),
        source.written_names(program, "parameters"),
        sum(int(np.sum(fit.divergences)) for fit in fits),
    )


def _effort(program: str, data: Data, fits: Sequence[Any]) -> Effort:
    bodies = source.blocks(program)
    code = " ".join(bodies.get(b, "") for b in ("functions", "transformed parameters", "model"))
    cost = next(
        (cost for pattern, cost in GRADIENT_COSTS.items() if re.search(pattern, code)),
        VECTORISED_COST,
    )
    return Effort.of(float(np.mean(np.hstack([fit["n_leapfrog__"] for fit in fits]))), data, cost)


def _require_all_variables(program: str, returned: Collection[str]) -> None:
    """Raise Unsupported if stanli silently left out a transformed parameter or generated quantity.

    A container may be absent if it could be empty: if one of its sizes is not a positive literal.
    """
    bodies = source.blocks(program)
    for block in ("transformed parameters", GENERATED):
        for variable in source.declarations(bodies.get(block, "")):
            sizes = [size.isdigit() and int(size) for size in (*variable.outer, *variable.inner)]
            if variable.name not in returned and (all(sizes) or variable.kind == "tuple"):
                raise Unsupported.from_variable(variable)
