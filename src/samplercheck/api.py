"""The public functions. docs/python.md is their reference page."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from samplercheck import defaults
from samplercheck.engines import registry
from samplercheck.errors import InputError
from samplercheck.readers.reading import Reading
from samplercheck.readers.weighting import LOG_NAMES, PLAIN_NAMES
from samplercheck.result import Result
from samplercheck.suite import case as definition
from samplercheck.suite.config import find_suite
from samplercheck.tasks.local import LocalProcesses, OnExecutor
from samplercheck.tasks.plans import finish
from samplercheck.workflows.compare import compare_draws
from samplercheck.workflows.lengths import first_settings
from samplercheck.workflows.options import Options, Workflow
from samplercheck.workflows.sampling import as_compared, sample_enough, sample_once

if TYPE_CHECKING:
    import xarray

Location = str | os.PathLike[str]

__all__ = ["InputError", "Result"]  # the package takes these two from here too


def compare(
    candidate: Any,
    baseline: Any,
    *,
    alpha: float = defaults.ALPHA,
    tolerance: float = defaults.GIVEN_DRAWS_TOLERANCE,
    warmup: int = 0,
    variables: Sequence[str] = (),
    rename: Mapping[str, str] | None = None,
    derive: Mapping[str, str] | None = None,
    names: Sequence[str] = (),
    axes: str | None = None,
    order: str | None = None,
    weights: str | None = None,
    log_weights: str | None = None,
    sort: Sequence[str] = (),
) -> Result:
    """Say whether two sets of draws come from the same distribution, within Monte Carlo error.

    Either side is a dict of (chain, draw, ...) arrays, a bare array, a list of chains or of draws,
    a Dataset, DataTree, InferenceData, CmdStanMCMC or DataFrame, or a path. The baseline may be a
    dict of frozen SciPy distributions.

    A correct candidate gets "disagree" with probability at most `alpha`. "agree" also requires
    that a shift of `tolerance` posterior sd would have been caught. `order`, "rows" or "columns",
    says how a matrix was flattened. `sort` orders a mixture's components by its first variable, in
    every draw of both sides, and carries the others along. The rest are as in `read_draws`.
    """
    options = Options(alpha=alpha, tolerance=tolerance)
    reading = Reading(
        warmup, _names(variables), rename or {}, derive or {}, _names(names), axes, order
    )
    reading = replace(reading, weights=weights, log_weights=log_weights, sort=_names(sort))
    return compare_draws("compare", candidate, baseline, reading, options)


def assert_agree(candidate: Any, baseline: Any, **options: Any) -> Result:
    """`compare`, raising AssertionError with the evidence unless the verdict is "agree"."""
    __tracebackhide__ = True
    result = compare(candidate, baseline, **options)
    if result.verdict != "agree":
        raise AssertionError(repr(result))
    return result


def read_draws(
    source: Any,
    *,
    warmup: int = 0,
    variables: Sequence[str] = (),
    rename: Mapping[str, str] | None = None,
    derive: Mapping[str, str] | None = None,
    names: Sequence[str] = (),
    axes: str | None = None,
    weights: str | None = None,
    log_weights: str | None = None,
) -> xarray.Dataset:
    """Read a file, a folder or a glob as a Dataset with dimensions (chain, draw, ...).

    `warmup` draws are dropped from each chain. `rename` maps old names to new ones, and `derive`
    maps new names to formulas, such as {"sigma": "1 / sqrt(tau)"}.

    `names` are for columns that have none, and `axes`, such as "draw,chain,...", for arrays that
    are not (chain, draw, ...). The draws are resampled by `weights` or `log_weights`, a variable.
    """
    reading = Reading(warmup, _names(variables), rename or {}, derive or {}, _names(names), axes)
    reading = replace(reading, weights=weights, log_weights=log_weights)
    # Only a baseline can show that `log_weight` is no parameter, so that is left to `compare`.
    return reading.alone(source, not_weights=(*LOG_NAMES, *PLAIN_NAMES)).to_dataset()


class Case:
    """One case of a suite, as `load_case` gives it."""

    def __init__(self, case: definition.Case) -> None:
        self._case = case
        self.name = case.name
        self.data = case.data
        self.engines = tuple(registry.available(case))

    def __repr__(self) -> str:
        return f"<case {self.name}, with engines {', '.join(self.engines)}>"

    def sample(
        self,
        engine: str = defaults.CANDIDATE,
        seed: int = defaults.SEED,
        *,
        draws: int | None = None,
    ) -> xarray.Dataset:
        """One engine's draws after warm-up, predictive ones included.

        Without `draws`, the chains are extended until their ESS is enough for the case's tolerance.
        """
        options = Options(seed)
        registry.require(self._case, engine)
        if draws is None:
            return sample_enough(self._case, engine, options).draws.to_dataset()
        if draws < 1:
            raise InputError(f"draws must be at least 1, not {draws}")
        settings = replace(first_settings(self._case, engine, seed), draws=draws)
        sample = sample_once(self._case, engine, settings)
        return as_compared(self._case, sample.draws).to_dataset()


def load_case(name: str, suite: Location | None = None, *, data: Location | None = None) -> Case:
    """A case of the given suite, or of the nearest at or above the working folder, or of the
    bundled one. `data` names a JSON file or a table whose values replace the case's own."""
    return Case(find_suite(suite).case(name, None if data is None else Path(data)))


def diagnose(
    case: Case | str,
    suite: Location | None = None,
    *,
    seed: int = defaults.SEED,
    alpha: float = defaults.ALPHA,
    tolerance: float | None = None,
    engines: Sequence[str] = (),
    executor: Executor | None = None,
) -> Result:
    """Test each block of the sampler alone. The result's `faulty_blocks` names those to blame."""
    from samplercheck.workflows.diagnose import diagnose as workflow

    return _check(workflow, case, suite, Options(seed, alpha, tolerance, _names(engines)), executor)


def calibrate(
    case: Case | str,
    suite: Location | None = None,
    *,
    seed: int = defaults.SEED,
    alpha: float = defaults.ALPHA,
    tolerance: float | None = None,
    engine: str = defaults.CANDIDATE,
    executor: Executor | None = None,
) -> Result:
    """Check an engine against data simulated from its own model, with no baseline."""
    from samplercheck.workflows.calibrate import calibrate as workflow

    return _check(workflow, case, suite, Options(seed, alpha, tolerance, (engine,)), executor)


def _check(
    workflow: Workflow,
    case: Case | str,
    suite: Location | None,
    options: Options,
    executor: Executor | None,
) -> Result:
    plan = workflow((load_case(case, suite) if isinstance(case, str) else case)._case, options)
    if executor:
        return finish(plan, OnExecutor(executor))
    with LocalProcesses() as workers:
        return finish(plan, workers)


def _names(names: Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)
