"""`compare`, `assert_agree` and `read_draws`: for draws that already exist."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from samplercheck import defaults
from samplercheck.api.calls import carried_out, check_workers, names_in, with_origin
from samplercheck.api.case_builder import checked_function, make_case
from samplercheck.api.cases import Case
from samplercheck.api.errors import worded_errors
from samplercheck.api.results import Result
from samplercheck.checks.threads import limited_to
from samplercheck.engines.pymc import built_model
from samplercheck.errors import InputError
from samplercheck.readers.read_options import Reading
from samplercheck.views.wording import Wording
from samplercheck.workflows.compare import compare_draws, compare_with_case
from samplercheck.workflows.options import Options

if TYPE_CHECKING:
    import xarray


class _Default(float):
    """A default value that can be told, by identity, from the same number passed by the caller."""


UNLESS_THE_CASE_SAYS = _Default(defaults.GIVEN_DRAWS_TOLERANCE)


@worded_errors(has_draws=True)
def compare(
    candidate: Any,
    baseline: Any,
    *,
    alpha: float = defaults.ALPHA,
    tolerance: float = UNLESS_THE_CASE_SAYS,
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
    quantities: Callable[[dict[str, Any]], Mapping[str, Any]] | None = None,
    seed: int = defaults.SEED,
    engines: Sequence[str] = (),
    executor: Executor | None = None,
    workers: int | None = None,
) -> Result:
    """Say whether two sets of draws come from the same distribution, within Monte Carlo error.

    `candidate` and `baseline` are each a dict of (chain, draw, ...) arrays, a bare array, a list of
    chains or of draws, a Dataset, DataTree, InferenceData, CmdStanMCMC or DataFrame, or a path. The
    baseline may also be a dict of frozen SciPy distributions; or a pm.Model or a case, which is
    then sampled, with `seed`, `engines`, `executor` and `workers` as in `run`.

    A correct candidate gets "disagree" with probability at most `alpha`. "agree" also requires
    that a shift of `tolerance` posterior sd (by default the case's, or 0.25) would have been
    caught. `order`, "rows" or "columns", says how a matrix was flattened. `sort` orders a mixture's
    components by its first variable, in every draw of both sides, and carries the others along.
    `quantities` takes one draw, as a dict of arrays, and returns a dict. It is applied to both
    sides, and what it returns is compared in place of the variables.
    `warmup`, `variables`, `rename`, `derive`, `names`, `axes`, `weights` and `log_weights` apply to
    the candidate, as in `read_draws`.

    >>> sc.compare({"mu": chains}, pymc_model, warmup=500).verdict
    """
    chosen = None if tolerance is UNLESS_THE_CASE_SAYS else tolerance
    options = Options(seed, alpha, chosen, names_in(engines), plots=True)
    reading = Reading(
        warmup, names_in(variables), rename or {}, derive or {}, names_in(names), axes, order
    )
    reading = replace(reading, weights=weights, log_weights=log_weights, sort=names_in(sort))
    if quantities is not None:
        checked_function(quantities, "compare: quantities", "draw")
    if isinstance(candidate, Case) or built_model.is_model(candidate):
        raise InputError("compare takes the draws first, and then the baseline; run takes a case")
    if built_model.is_model(baseline):
        baseline = make_case(None, pymc=baseline, name="compare")
    if isinstance(baseline, Case):
        return carried_out(
            "compare",
            lambda case, options: compare_with_case(case, candidate, reading, options, quantities),
            baseline,
            options,
            executor,
            workers,
        )
    check_workers(workers, executor)
    if options.engines:
        raise InputError("engines= chooses among a case's baselines, and this baseline is no case")
    with limited_to(workers):
        result = compare_draws("compare", candidate, baseline, reading, options, quantities)
    result = Wording(in_python=True, has_draws=True).result(result)
    return with_origin(result, "compare", "candidate, baseline", options)


def assert_agree(candidate: Any, baseline: Any, **options: Any) -> Result:
    """`compare`, raising AssertionError with the evidence unless the verdict is "agree".

    `candidate`, `baseline` and the `options` are as there.

    >>> sc.assert_agree({"p": chains}, {"p": scipy.stats.beta(9, 15)})
    """
    __tracebackhide__ = True
    result = compare(candidate, baseline, **options)
    if result.verdict != "agree":
        raise AssertionError(repr(result))
    return result


@worded_errors(has_draws=True)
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
    """Read `source`, a file, a folder or a glob, as a Dataset with dimensions (chain, draw, ...).

    `warmup` draws are dropped from each chain. `rename` maps old names to new ones, and `derive`
    maps new names to formulas, such as {"sigma": "1 / sqrt(tau)"}. Only `variables` are kept.

    `names` are for columns that have none, and `axes`, such as "draw,chain,...", for arrays that
    are not (chain, draw, ...). The draws are resampled by `weights` or `log_weights`, a variable.

    >>> sc.read_draws("chain_*.csv", warmup=500)["mu"].mean()
    """
    reading = Reading(
        warmup, names_in(variables), rename or {}, derive or {}, names_in(names), axes
    )
    reading = replace(reading, weights=weights, log_weights=log_weights)
    # Only a baseline can show that `log_weight` is no parameter, so that is left to `compare`.
    return reading.alone(source, guesses_weights=False).to_dataset()
