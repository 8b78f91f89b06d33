"""`compare`: draws that already exist, against other draws or against a case's baselines."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from samplercheck.checks.convergence.divergences import with_divergences_judged
from samplercheck.checks.two_sample.sample_size import least_ess, needed_ess
from samplercheck.checks.verdict.coverage import Scope
from samplercheck.checks.verdict.decide import PairwiseTests, decide, examine_sides
from samplercheck.defaults import GIVEN_DRAWS_TOLERANCE
from samplercheck.draws import Array, Draws
from samplercheck.engine_specs import ENGINES
from samplercheck.engines import registry
from samplercheck.engines.protocol import Sample
from samplercheck.errors import InputError
from samplercheck.plots.panels import illustrated
from samplercheck.readers.matching.match import select
from samplercheck.readers.matching.shapes import doubting_the_order
from samplercheck.readers.read_options import Reading
from samplercheck.result import EngineResult, Result
from samplercheck.suite.case import Case
from samplercheck.tasks.plans import Plan
from samplercheck.workflows.drawn_data import with_drawn_data
from samplercheck.workflows.missed_modes import with_missed_modes
from samplercheck.workflows.options import Options, or_inconclusive
from samplercheck.workflows.run import with_statistics
from samplercheck.workflows.sampling.lengths import BASELINE_SHARE
from samplercheck.workflows.sampling.quantities import (
    Derive,
    Quantities,
    derived,
    evaluated,
    is_derived,
)
from samplercheck.workflows.sampling.sample import sample_sides
from samplercheck.workflows.sampling.scope import scope_of
from samplercheck.workflows.sampling.script_data import with_script_data
from samplercheck.workflows.sampling.sides import aligned, with_longer_baselines

CANDIDATE_NAME = "candidate"  # these draws come from no engine
MOST_PILOT_DRAWS = 2000  # passed to an engine that starts from the candidate's draws
# The share of the allowed error variance that both sides together may plan to use. The rest is a
# margin for noise in the estimates of ESS.
PLANNED_SHARE = 0.9
NEXT_STEP = (
    "Check the updates of those quantities, and that both sides have the same model and data."
)


def compare_draws(
    name: str,
    candidate: Any,
    baseline: Any,
    reading: Reading,
    options: Options,
    function: Quantities | None = None,
) -> Result:
    """Compare two sets of existing draws, each a path or an object that `reading` can read.

    With a `function`, what it returns for each draw is compared.
    """
    ours, theirs = reading.pair(candidate, baseline)
    if theirs.divergences and reading.variables:  # a funnel may lie in what was not chosen
        theirs = with_divergences_judged("baseline", theirs, Reading().preview(baseline))
    sides = aligned({CANDIDATE_NAME: ours, "baseline": theirs})
    if function:
        sides = derived(_applying(function), sides)
    scope = Scope(is_chosen=bool(reading.variables or function))
    return _decide(name, sides, None, reading, scope, options)


@or_inconclusive
def compare_with_case(
    case: Case,
    candidate: Any,
    reading: Reading,
    options: Options,
    function: Quantities | None = None,
) -> Plan[Result]:
    """Sample the case's baselines, and compare the existing draws in `candidate` with them.

    A `function` takes the place of the case's own `quantities`.
    """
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
    elif preview and any(ENGINES[name].may_start_from_draws for name in names):
        with suppress(InputError):  # it is raised below, if the baselines' names do not settle it
            whole = replace(reading, variables=()).against(candidate, {}, preview)
            case = replace(case, candidate_draws=_thinned(whole))
    options = replace(options, is_sized=_has_ess_to_spare(preview, reading, options))
    samples = yield from sample_sides(case, None, names, options)
    baselines = {name: sample.draws for name, sample in samples.items()}
    known = {name: shape for side in baselines.values() for name, shape in side.shapes.items()}
    not_weights = [name for side in baselines.values() for name in side.parameters]
    draws = reading.against(
        candidate,
        known,
        preview,
        not_weights,
        is_chosen=bool(case.variables),
        baselines=baselines.values(),
    )
    draws = select(draws, case.variables)
    given = {CANDIDATE_NAME: draws}
    derive = _applying(function) if function else None
    samples, sides = yield from with_longer_baselines(case, samples, options, given, derive)
    scope = yield from scope_of(case, options, samples, is_derived(sides[CANDIDATE_NAME]))
    result = _decide(case.name, sides, case, reading, scope, options, _examined(samples, sides))
    if not is_derived(sides[CANDIDATE_NAME]):
        result = yield from with_missed_modes(case, options, result, sides[CANDIDATE_NAME], samples)
    return with_statistics(with_drawn_data(result, case, result.engines[0], options), samples)


def _examined(
    samples: Mapping[str, Sample], sides: Mapping[str, Draws]
) -> dict[str, EngineResult | None]:
    """The diagnostics that came with each baseline's sample, if all its variables are compared."""
    candidate = sides[CANDIDATE_NAME]
    return {
        name: sample.examined
        for name, sample in samples.items()
        if not is_derived(candidate) and sides[name].shapes.items() <= candidate.shapes.items()
    }


def _applying(function: Quantities) -> Derive:
    return partial(evaluated, function, Path("compare"))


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
    sides: Mapping[str, Draws],
    case: Case | None,
    reading: Reading,
    scope: Scope,
    options: Options,
    known: Mapping[str, EngineResult | None] | None = None,
) -> Result:
    candidate, *baselines = examine_sides(sides, known)
    tests = PairwiseTests.of(candidate, baselines)
    tolerance = options.tolerance or GIVEN_DRAWS_TOLERANCE
    result = decide(name, tests, options.alpha, tolerance, scope)
    if not reading.order:
        result = doubting_the_order(result, {q for s in sides.values() for q in s.order_dependent})
    if result.verdict == "disagree" and not result.next_step:
        result = replace(result, next_step=NEXT_STEP)
    return illustrated(result, tests, case) if options.plots else result
