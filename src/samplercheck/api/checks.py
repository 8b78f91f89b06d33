"""`run`, `diagnose` and `calibrate`: the three checks of a case."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from samplercheck import defaults
from samplercheck.api.calls import carried_out, names_in
from samplercheck.api.case_builder import has_built_model
from samplercheck.api.cases import Case, Location, load_case
from samplercheck.api.results import Result
from samplercheck.engines.pymc import built_model
from samplercheck.errors import InputError
from samplercheck.workflows.options import Options


def run(
    case: Case | str,
    suite: Location | None = None,
    *,
    seed: int = defaults.SEED,
    alpha: float = defaults.ALPHA,
    tolerance: float | None = None,
    engines: Sequence[str] = (),
    executor: Executor | None = None,
    workers: int | None = None,
) -> Result:
    """Compare a sampler's draws with its baselines', drawing more until the answer is clear.

    `case` is from `make_case` or `load_case`, or is the name of one in the folder `suite`. The same
    `seed` gives the same result. A correct sampler gets "disagree" with probability at most
    `alpha`, and "agree" requires that a shift of `tolerance` posterior sd (by default the case's,
    or 0.1) would have been caught. `engines` chooses among the baselines. The work is done in
    `workers` local processes (by default one for each core, up to 8), or on `executor`.

    >>> result = sc.run(sc.make_case(gibbs, data, stan=PROGRAM))
    >>> result.verdict
    """
    from samplercheck.workflows.run import run as workflow

    options = Options(seed, alpha, tolerance, names_in(engines), plots=True)
    return carried_out("run", workflow, _case(case, suite), options, executor, workers)


def diagnose(
    case: Case | str,
    suite: Location | None = None,
    *,
    seed: int = defaults.SEED,
    alpha: float = defaults.ALPHA,
    tolerance: float | None = None,
    engines: Sequence[str] = (),
    executor: Executor | None = None,
    workers: int | None = None,
) -> Result:
    """Check each block or update of a sampler. The result's `faulty_blocks` names those to blame.

    `case`, `suite`, `seed`, `alpha`, `tolerance`, `engines`, `executor` and `workers` are as in
    `run`.

    >>> sampler = {"init": init, "BLOCKS": (update_mu, update_tau)}
    >>> sc.diagnose(sc.make_case(sampler, data, stan=PROGRAM)).faulty_blocks
    """
    from samplercheck.workflows.diagnose import diagnose as workflow

    options = Options(seed, alpha, tolerance, names_in(engines), plots=True)
    return carried_out("diagnose", workflow, _case(case, suite), options, executor, workers)


def calibrate(
    case: Case | str,
    suite: Location | None = None,
    *,
    seed: int = defaults.SEED,
    alpha: float = defaults.ALPHA,
    tolerance: float | None = None,
    engine: str = defaults.CANDIDATE,
    executor: Executor | None = None,
    workers: int | None = None,
) -> Result:
    """Check `engine`, by default the case's sampler, on data simulated from its own model.

    It simulates from the PyMC model, or by the sampler's draw_prior and draw_data. `tolerance` is
    0.5 sd by default. `case`, `suite`, `seed`, `alpha`, `executor` and `workers` are as in `run`.

    >>> sc.calibrate(sc.make_case(gibbs, data, pymc=build_model)).verdict
    """
    from samplercheck.workflows.calibrate import calibrate as workflow

    case, options = _case(case, suite), Options(seed, alpha, tolerance, (engine,), plots=True)
    has_fixed_data = has_built_model(case)
    model_simulates = not any("draw_prior" in names for names in case._code.values())
    if has_fixed_data and (
        engine == built_model.ENGINE or (model_simulates and case._definition.calibration)
    ):
        raise InputError(built_model.TAKES_NO_DATA)
    result = carried_out("calibrate", workflow, case, options, executor, workers)
    if has_fixed_data and model_simulates and result.verdict == "disagree":
        return replace(result, next_step=result.next_step + built_model.MAY_HIDE_DATA)
    return result


def _case(case: Any, suite: Location | None) -> Case:
    if isinstance(case, str):
        return load_case(case, suite)
    if not isinstance(case, Case):
        raise InputError(
            f"expected a case or its name, not {case!r:.60}. make_case(sampler, data, ...) makes "
            "one, and compare takes draws."
        )
    return case
