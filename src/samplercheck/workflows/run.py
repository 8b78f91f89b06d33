"""`run`: compare a case's sampler with its baselines, sampling more until the tolerance is met."""

from collections.abc import Mapping
from dataclasses import replace

from samplercheck.advice import command, setting
from samplercheck.checks.verdict.decide import PairwiseTests, decide
from samplercheck.defaults import CANDIDATE
from samplercheck.engine_specs import ENGINES
from samplercheck.engines import registry
from samplercheck.engines.protocol import Sample, Settings
from samplercheck.findings import cure_for_sampler, remedies
from samplercheck.plots.panels import illustrated
from samplercheck.result import Finding, Result
from samplercheck.suite.case import Case
from samplercheck.tasks.plans import Plan, Task, both, one
from samplercheck.workflows.blocks.check import check_exactly
from samplercheck.workflows.blocks.compare_densities import (
    cached_model_mismatch,
    find_model_mismatch,
)
from samplercheck.workflows.blocks.updates import naming_updates
from samplercheck.workflows.blocks.verdict import with_exact_check, with_notes
from samplercheck.workflows.drawn_data import unless_data_are_drawn
from samplercheck.workflows.missed_modes import with_missed_modes
from samplercheck.workflows.options import Options
from samplercheck.workflows.record import save_draws
from samplercheck.workflows.sampling.costs import announce_extension, cap_on_values
from samplercheck.workflows.sampling.lengths import MOST_ROUNDS, Extender, budget, first_settings
from samplercheck.workflows.sampling.longer_look import with_longer_look
from samplercheck.workflows.sampling.quantities import is_derived
from samplercheck.workflows.sampling.sample import sample_sides
from samplercheck.workflows.sampling.scope import scope_of
from samplercheck.workflows.sampling.script_data import with_script_data, with_script_notes
from samplercheck.workflows.sampling.sides import pairwise_tests, sides_of, with_longer_baselines
from samplercheck.workflows.without_baseline import or_without_baseline, with_failed_baselines

# Before each extension the draws so far are tested, so that a gross fault stops the run early.
# Alpha is divided between those interim tests and the final one.
EARLY_SHARE = 0.025  # of alpha, for each interim test
FINAL_SHARE = 1 - EARLY_SHARE * (MOST_ROUNDS - 1)
LEAST_GROWTH = 1.5  # factor for each extension, so that none of the few rounds adds too little

CURABLE = {"more draws", "more warm-up"}  # the remedies that a longer run provides


@naming_updates
@unless_data_are_drawn
@or_without_baseline
def run(case: Case, options: Options) -> Plan[Result]:
    """Check the sampler's blocks exactly and its draws statistically, and give one result."""
    registry.require(case, CANDIDATE)
    names = registry.baselines_of(case, options.engines)
    case = yield from with_script_data(case, options)
    registry.check_data(case)
    settings = first_settings(case, CANDIDATE, options.seed)
    samples = yield from sample_sides(case, settings, names, options)
    samples, sides = yield from with_longer_baselines(case, samples, options)
    (exact,), (pairwise,) = yield from both(
        [Task("exact check", check_exactly, case, (names, options.seed, True))],
        [Task("comparing", pairwise_tests, case, (samples, sides, options), here=True)],
    )
    result = yield from _compare_and_extend(
        case, options, samples, pairwise, may_extend=not exact.blames
    )

    # A block is blamed only if the models' densities agree. They are also compared whenever PyMC
    # has just been loaded, so that a later run which finds a fault can use the cached answer.
    has_started_slow_engine = any(
        ENGINES[e.name].is_slow_to_start and not e.cached for e in result.engines
    )
    needs_model_comparison = exact.blames or (
        exact.blocks and options.cache and has_started_slow_engine
    )
    model_mismatch: tuple[Finding, ...] | None = ()
    if needs_model_comparison and len(registry.with_density(names)) > 1:
        model_mismatch = cached_model_mismatch(case, names) if options.cache else None
    if model_mismatch is None:
        arguments = names, options.cache
        model_mismatch = yield from one(
            Task(
                "log densities",
                find_model_mismatch,
                case,
                arguments,
                slow=True,
                fresh=options.cache,
            )
        )
    result = with_exact_check(replace(result, workflow="run"), exact, model_mismatch, options)
    result = with_failed_baselines(result)
    return with_script_notes(result if model_mismatch else with_notes(result, exact), case)


def compare_draws(case: Case, options: Options, once: Settings | None = None) -> Plan[Result]:
    """Compare the sampler's draws with the baselines', without checking its blocks.

    With `once`, the sampler is run with those settings, and never extended.
    """
    names = registry.baselines_of(case, options.engines)
    settings = once or first_settings(case, CANDIDATE, options.seed)
    samples = yield from sample_sides(case, settings, names, options)
    samples, sides = yield from with_longer_baselines(case, samples, options)
    pairwise = pairwise_tests(case, samples, sides, options)
    return (yield from _compare_and_extend(case, options, samples, pairwise, may_extend=not once))


def _compare_and_extend(
    case: Case,
    options: Options,
    samples: dict[str, Sample],
    pairwise: PairwiseTests,
    *,
    may_extend: bool,
) -> Plan[Result]:
    """Reach a verdict from the draws, extending the candidate's chains while that would help."""
    alpha, tolerance = options.alpha, options.tolerance_for(case)
    extender = Extender(case, CANDIDATE, alpha, tolerance)
    scope = yield from scope_of(case, options, samples, is_derived(pairwise.sides[0].draws))
    while True:
        result = decide(case.name, pairwise, FINAL_SHARE * alpha, tolerance, scope)

        # Whether this test is the final one depends on standard errors and diagnostics alone.
        # Choosing by the differences would inflate the false-alarm rate.
        curable = may_extend and remedies(result.findings) & CURABLE
        if not (curable and all(baseline.is_sound for baseline in pairwise.sides[1:])):
            break
        if not (longer := extender.after(samples[CANDIDATE], pairwise.sides[0], LEAST_GROWTH)):
            break
        result = decide(case.name, pairwise, EARLY_SHARE * alpha, tolerance, scope)
        if any(comparison.verdict == "disagree" for comparison in result.comparisons):
            break
        announce_extension(case, samples[CANDIDATE], longer)
        samples |= yield from sample_sides(case, longer, [], options)
        sides = yield from sides_of(case, samples)
        pairwise = pairwise_tests(case, samples, sides, options).reusing(pairwise)

    gates = {finding.code for finding in result.findings if finding.verdict != "agree"}
    if may_extend and result.verdict == "inconclusive" and gates == {"excursions"}:
        pairwise = yield from with_longer_look(case, options, samples, pairwise)
        result = decide(case.name, pairwise, FINAL_SHARE * alpha, tolerance, scope)
    if not is_derived(pairwise.sides[0].draws):
        result = yield from with_missed_modes(
            case, options, result, pairwise.sides[0].whole, samples
        )

    if options.draws_folder:
        save_draws(options.draws_folder, case.name, samples)
    next_step = _next_step(case, result)
    if may_extend and result.verdict == "inconclusive" and remedies(result.findings) & CURABLE:
        next_step = f"{next_step} {cap_on_values(case, pairwise.sides)}".strip()
    result = replace(with_statistics(result, samples), alpha=alpha, next_step=next_step)
    warmup = None if is_derived(pairwise.sides[0].draws) else samples[CANDIDATE].warmup
    return illustrated(result, pairwise, case, warmup) if options.plots else result


def with_statistics(result: Result, samples: Mapping[str, Sample]) -> Result:
    """The result, with each engine's settings, running time and acceptance rates added."""
    engines = []
    for engine in result.engines:
        if sample := samples.get(engine.name):
            is_nuts = ENGINES[engine.name].is_nuts
            engine = replace(
                engine,
                seed=sample.settings.seed,
                seconds=sample.seconds,
                warmup=sample.settings.warmup,
                target_accept=sample.settings.target_accept if is_nuts else None,
                acceptance=sample.acceptance,
                cached=sample.cached,
            )
        engines.append(engine)
    return replace(result, engines=tuple(engines))


def _next_step(case: Case, result: Result) -> str:
    """The advice on what to do next, adapted to a user who can change and rerun the sampler."""
    diagnose = command("diagnose", case.name)
    first = result.findings[0] if result.findings else None
    if result.verdict == "disagree" and not result.next_step:
        if case.command:
            return "Check the updates of those quantities against their full conditionals."
        return diagnose
    if first and first.code == "models_differ" and not case.command:
        return f"{result.next_step} `{diagnose}` names the variable whose density differs."
    for finding in (f for f in result.findings if f.cure and f.cure == result.next_step):
        # The case's settings can cure a finding in a baseline only if it is label switching.
        is_settable = finding.engine in (None, CANDIDATE) or finding.code == "label_switching"
        if is_settable and cure_for_sampler(finding) != finding.cure:
            return cure_for_sampler(finding)
    is_spent = result.engines[0].lengths[0] >= budget(case, CANDIDATE)
    if remedies(result.findings[:1]) & CURABLE and is_spent:
        spent = f"The budget of {budget(case, CANDIDATE):,} draws per chain is spent"
        return f"{result.next_step} {spent}: raise {setting('max_draws')}."
    return result.next_step
