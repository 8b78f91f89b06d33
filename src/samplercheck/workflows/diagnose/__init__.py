"""`diagnose`: which block of the sampler is wrong, and how.

The blocks are checked exactly first. Unless that finds a fault, each is tested statistically from a
baseline's draws, and then the whole chain is compared with the baseline. With no baseline, the
blocks are tested against each other.
"""

from contextlib import suppress
from dataclasses import replace

from samplercheck.defaults import CANDIDATE
from samplercheck.engine_specs import ENGINES, OWN_DENSITY
from samplercheck.engines import registry
from samplercheck.errors import InputError
from samplercheck.plots.panels import sources_of
from samplercheck.result import Finding, Result
from samplercheck.suite.case import Case
from samplercheck.tasks.plans import Plan, Task, one
from samplercheck.workflows.blocks.check import check_exactly
from samplercheck.workflows.blocks.compare_densities import compare_densities, find_model_mismatch
from samplercheck.workflows.blocks.contradictions import check_consistency
from samplercheck.workflows.blocks.outcome import Exactness
from samplercheck.workflows.blocks.updates import naming_updates
from samplercheck.workflows.blocks.verdict import (
    has_a_model_on_its_side,
    with_blame,
    with_notes,
)
from samplercheck.workflows.diagnose import conclusions
from samplercheck.workflows.diagnose.alone import without_a_model
from samplercheck.workflows.diagnose.blocks import examine_blocks
from samplercheck.workflows.drawn_data import unless_data_are_drawn
from samplercheck.workflows.options import Options
from samplercheck.workflows.run import compare_draws
from samplercheck.workflows.sampling.lengths import first_settings
from samplercheck.workflows.sampling.sample import baseline_side, sample_sides
from samplercheck.workflows.sampling.script_data import with_script_data, with_script_notes
from samplercheck.workflows.without_baseline import or_without_baseline

BLOCKS_SHARE = 0.7  # of alpha; the rest is for the whole chain, which is run if no block fails
# If the chain is wrong and no single step shows why, each block is applied this many times more.
PASSES = 16


@naming_updates
@unless_data_are_drawn
@or_without_baseline
def diagnose(case: Case, options: Options) -> Plan[Result]:
    registry.require(case, CANDIDATE)
    is_alone = not (options.engines or registry.has_baseline(case))
    engines = [] if is_alone else registry.baselines_of(case, options.engines)
    case = yield from with_script_data(case, options)
    registry.check_data(case)
    if is_alone:
        found = yield from one(Task("contradictions", check_consistency, case, (options.seed,)))
        if not found.has_density:
            return with_script_notes((yield from without_a_model(case, found, options)), case)
        engines, options = [OWN_DENSITY], replace(options, engines=(OWN_DENSITY,))
    return with_script_notes((yield from _diagnosed(case, engines, options)), case)


def _diagnosed(case: Case, engines: list[str], options: Options) -> Plan[Result]:
    is_slow = any(ENGINES[model].is_slow_to_start for model in registry.with_density(engines))
    exact, findings = yield from one(Task("exact check", _check, case, (engines, options), is_slow))
    if not exact.blocks:
        return conclusions.as_a_whole(
            (yield from compare_draws(case, options)), exact.why_no_blocks
        )
    tolerance = options.tolerance_for(case)
    sources = sources_of(case, [CANDIDATE, *engines]) if options.plots else {}
    result = Result(case.name, "inconclusive", "", "", options.alpha, tolerance, sources=sources)
    result = replace(result, workflow="diagnose")
    if obstacles := [finding for finding in findings if finding.code == "models_differ"]:
        return conclusions.halted(result, obstacles)
    panels = exact.panels if options.plots else ()
    result = replace(result, blocks=exact.blocks, findings=findings, sketch=panels)
    is_last_word = exact.blames and engines == [OWN_DENSITY]
    if is_last_word or any(block.status == "faulty" for block in exact.blocks):
        return with_blame(result)
    # Unless a model shows that the sampler's own density is wrong, it stands where no model does.
    is_refuted = any(finding.code == "density_differs" for finding in findings)
    upheld = exact if is_refuted else exact.upheld()

    quick = [engine for engine in engines if not ENGINES[engine].is_slow_to_start] or engines[:1]
    samples = yield from sample_sides(replace(case, variables=()), None, quick, options)
    sides = [baseline_side(name, sample, sample.draws) for name, sample in samples.items()]
    # The one with most variables can rebuild most of the state. Among equals, take the last.
    best = max(reversed(sides), key=lambda side: (side.is_sound, len(side.draws.variables)))
    has_sound_model = any(side.is_sound and side.name != OWN_DENSITY for side in sides)
    if upheld.blames and not has_sound_model:
        return with_blame(replace(result, blocks=upheld.blocks))
    # Even a few divergences may bias the draws, and a right step would then change them.
    if not best.is_sound or best.result.divergences:
        if exact.blames:
            return with_blame(result)
        chain = yield from compare_draws(case, replace(options, engines=tuple(quick)))
        if upheld.blames and not has_a_model_on_its_side(chain):
            return with_blame(replace(result, blocks=upheld.blocks))
        result = replace(result, findings=(*exact.disputes, *findings))
        return with_notes(conclusions.with_unsound_baseline(result, chain), exact)

    arguments = samples[best.name].draws, options.seed, BLOCKS_SHARE * options.alpha, exact
    tested = yield from one(Task("blocks", examine_blocks, case, (*arguments, 1)))
    result = replace(
        result, blocks=conclusions.merged(exact, tested.blocks), engines=(best.result,)
    )
    rest = replace(options, alpha=(1 - BLOCKS_SHARE) * options.alpha, engines=(best.name,))
    if result.faulty_blocks:
        # A right block, too, moves a baseline's draws into a mode that they lack.
        missed = None if exact.blames else (yield from _if_a_mode_is_missed(case, rest))
        if missed is not None:
            return conclusions.with_unsound_baseline(replace(result, blocks=exact.blocks), missed)
        return with_blame(result)
    chain = yield from compare_draws(case, rest)
    if chain.verdict == "disagree" and not tested.if_confirmed:
        longer = yield from one(
            Task("blocks, repeated", examine_blocks, case, (*arguments, PASSES))
        )
        repeated = replace(result, blocks=conclusions.merged(exact, longer.blocks))
        if repeated.faulty_blocks:
            return with_blame(repeated)
        tested = replace(tested, if_confirmed=longer.if_confirmed)
    if chain.verdict == "disagree" and exact.disputed and not is_refuted:
        tested = replace(tested, if_confirmed=tested.if_confirmed or exact.disputed)
    return with_notes(
        conclusions.with_chain(result, chain, tested, (*exact.disputes, *findings)), exact
    )


def _if_a_mode_is_missed(case: Case, options: Options) -> Plan[Result | None]:
    """The result of one run of the whole chain, if it finds mass that the baseline lacks."""
    with suppress(InputError):  # a faulty sampler may not get so far
        chain = yield from compare_draws(
            case, options, first_settings(case, CANDIDATE, options.seed)
        )
        if any(finding.code == "missed_mode" for finding in chain.findings):
            return chain
    return None


def _check(
    case: Case, engines: list[str], options: Options
) -> tuple[Exactness, tuple[Finding, ...]]:
    exact = check_exactly(case, engines, options.seed, is_quick=False)
    findings = compare_densities(case, engines, options.seed) if exact.blocks else ()
    if exact.blames and len(registry.with_density(engines)) > 1:
        findings += find_model_mismatch(case, engines, cache=False)
    return exact, findings
