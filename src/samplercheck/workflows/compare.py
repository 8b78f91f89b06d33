"""`compare`: draws that already exist, against other draws or against a case's baselines."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from samplercheck.checks.convergence.examine import examine
from samplercheck.checks.two_sample.sample_size import least_ess, needed_ess
from samplercheck.checks.verdict.coverage import Scope
from samplercheck.checks.verdict.decide import PairwiseTests, decide
from samplercheck.defaults import GIVEN_DRAWS_TOLERANCE
from samplercheck.draws import Array, Draws
from samplercheck.engine_specs import ENGINES
from samplercheck.engines import registry
from samplercheck.errors import InputError
from samplercheck.plots.panels import illustrated
from samplercheck.readers.matching.match import align, select
from samplercheck.readers.matching.shapes import doubting_the_order
from samplercheck.readers.read_options import Reading
from samplercheck.result import Result
from samplercheck.suite.case import Case
from samplercheck.tasks.plans import Plan
from samplercheck.workflows.options import Options, or_inconclusive
from samplercheck.workflows.run import with_statistics
from samplercheck.workflows.sampling.lengths import BASELINE_SHARE
from samplercheck.workflows.sampling.sample import sample_sides
from samplercheck.workflows.sampling.scope import scope_of
from samplercheck.workflows.sampling.script_data import with_script_data

MOST_PILOT_DRAWS = 2000  # passed to an engine that starts from the candidate's draws
# The share of the allowed error variance that both sides together may plan to use. The rest is a
# margin for noise in the estimates of ESS.
PLANNED_SHARE = 0.9
NEXT_STEP = (
    "Check the updates of those quantities, and that both sides have the same model and data."
)


def compare_draws(
    name: str, candidate: Any, baseline: Any, reading: Reading, options: Options
) -> Result:
    """Compare two sets of existing draws, each a path or an object that `reading` can read."""
    ours, theirs = reading.pair(candidate, baseline)
    scope = Scope(is_chosen=bool(reading.variables))
    return _decide(name, ours, {"baseline": theirs}, None, reading, scope, options)


@or_inconclusive
def compare_with_case(
    case: Case, candidate: Any, reading: Reading, options: Options
) -> Plan[Result]:
    """Sample the case's baselines, and compare the existing draws in `candidate` with them."""
    preview = reading.preview(candidate)
    case = yield from with_script_data(case, options)
    options = replace(options, tolerance=options.tolerance_for(case, GIVEN_DRAWS_TOLERANCE))
    reading = replace(reading, sort=reading.sort or case.sort)
    case = replace(case, variables=reading.variables or case.variables, sort=reading.sort)
    names = registry.baselines_of(case, options.engines)
    if any(ENGINES[name].starts_from_draws for name in names):
        case = replace(
            case, candidate_draws=_thinned(replace(reading, variables=()).alone(candidate))
        )
    options = replace(options, is_sized=_has_ess_to_spare(preview, reading, options))
    samples = yield from sample_sides(case, None, names, options)
    baselines = {name: sample.draws for name, sample in samples.items()}
    known = {name: shape for side in baselines.values() for name, shape in side.shapes.items()}
    not_weights = [name for side in baselines.values() for name in side.parameters]
    draws = reading.against(candidate, known, preview, not_weights, is_chosen=bool(case.variables))
    draws = select(draws, case.variables)
    scope = yield from scope_of(case, options, samples)
    result = _decide(case.name, draws, baselines, case, reading, scope, options)
    return with_statistics(result, samples)


def _has_ess_to_spare(preview: Draws | None, reading: Reading, options: Options) -> bool:
    """Whether the candidate's ESS is so large that a shortened baseline would meet the tolerance.

    False where that cannot be told in advance, as for weighted draws.
    """
    if (
        not preview
        or reading.weights
        or reading.log_weights
        or reading.warmup >= min(preview.lengths)
    ):
        return False
    with suppress(InputError):  # a chosen variable may not have its name yet
        preview = select(preview, reading.variables)
    draws, tolerance = preview.without_warmup(reading.warmup), options.tolerance or 0.0
    count = len(draws.quantities())
    return least_ess(draws) > needed_ess(
        options.alpha, count, tolerance, PLANNED_SHARE - BASELINE_SHARE
    )


def _thinned(draws: Draws) -> dict[str, Array]:
    return {name: x[:: 1 + draws.total // MOST_PILOT_DRAWS] for name, x in draws.variables.items()}


def _decide(
    name: str,
    candidate: Draws,
    baselines: Mapping[str, Draws],
    case: Case | None,
    reading: Reading,
    scope: Scope,
    options: Options,
) -> Result:
    candidate, aligned = align(candidate, list(baselines.values()))
    tests = PairwiseTests.of(
        examine("candidate", candidate, is_baseline=False),
        [examine(n, draws, is_baseline=True) for n, draws in zip(baselines, aligned, strict=True)],
    )
    tolerance = options.tolerance or GIVEN_DRAWS_TOLERANCE
    result = decide(name, tests, options.alpha, tolerance, scope)
    if not reading.order:
        result = doubting_the_order(
            result, {q for s in (candidate, *aligned) for q in s.order_dependent}
        )
    if result.verdict == "disagree" and not result.next_step:
        result = replace(result, next_step=NEXT_STEP)
    return illustrated(result, tests, case) if options.plots else result
