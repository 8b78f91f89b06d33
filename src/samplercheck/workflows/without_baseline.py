"""What `run` and `diagnose` can say when a baseline has failed, and so has no say."""

from collections.abc import Sequence
from dataclasses import replace
from functools import wraps

from samplercheck.checks.convergence.examine import examine
from samplercheck.defaults import CANDIDATE
from samplercheck.engine_specs import OWN_DENSITY
from samplercheck.engines import registry
from samplercheck.errors import CannotCope
from samplercheck.findings import GATES, is_sound
from samplercheck.result import EngineResult, Finding, Result
from samplercheck.suite.case import Case
from samplercheck.tasks.plans import Plan, Task, one
from samplercheck.workflows.blocks.check import check_exactly
from samplercheck.workflows.blocks.verdict import is_every_block_exact, with_blame
from samplercheck.workflows.options import Options, Workflow
from samplercheck.workflows.sampling.lengths import first_settings
from samplercheck.workflows.sampling.sample import sample_sides
from samplercheck.workflows.sampling.script_data import with_script_data, with_script_notes
from samplercheck.workflows.sampling.sides import sides_of


def or_without_baseline(workflow: Workflow) -> Workflow:
    """Decorate a workflow to carry on if the engine `density` raises CannotCope: with the other
    baselines if there are any, and otherwise with the exact check and the chain alone."""

    @wraps(workflow)
    def plan(case: Case, options: Options) -> Plan[Result]:
        try:
            return (yield from workflow(case, options))
        except CannotCope as error:
            failure = GATES["no_baseline"].finding(str(error))
        engines = options.engines or registry.available(case)
        if others := tuple(e for e in engines if e not in (CANDIDATE, OWN_DENSITY)):
            result = yield from workflow(case, replace(options, engines=others))
            note = GATES["engine"].finding(f"{failure.message} It was left out.")
            return replace(result, findings=(*result.findings, note))

        case = yield from with_script_data(case, options)
        exact = yield from one(Task("exact check", check_exactly, case, ([], options.seed, False)))
        result = Result(case.name, "inconclusive", failure.message, failure.cure, options.alpha)
        result = replace(
            result,
            workflow=workflow.__name__,
            blocks=exact.blocks,
            findings=(failure, *exact.notes),
            sketch=exact.panels if options.plots else (),
        )
        if exact.blames:
            return with_script_notes(with_blame(result), case)
        chain = yield from chain_alone(case, options)
        result = replace(result, engines=(chain,), findings=(*result.findings, *chain.findings))
        return with_script_notes(on_the_blocks_alone(result, [failure]), case)

    return plan


def chain_alone(case: Case, options: Options) -> Plan[EngineResult]:
    """Run the sampler, and examine its draws with no baseline."""
    samples = yield from sample_sides(
        case, first_settings(case, CANDIDATE, options.seed), [], options
    )
    sides = yield from sides_of(case, samples)
    return examine(CANDIDATE, sides[CANDIDATE], is_baseline=False).result


def mixing_of(chain: EngineResult) -> str:
    """A sentence on whether the sampler's own chains have mixed."""
    if flaws := [finding for finding in chain.findings if finding.verdict != "agree"]:
        return flaws[0].message
    if not (moving := [summary for summary in chain.summaries if summary.ess_bulk > 0]):
        return "Its draws never change."
    rhat, ess = max(s.rhat for s in moving), min(s.ess_bulk for s in moving)
    return f"Its own chains mix, with R-hat at most {rhat:.2f} and ESS at least {ess:,.0f}."


def with_failed_baselines(result: Result) -> Result:
    """If no baseline in this result is sound, lead with what the exact check has shown."""
    baselines = result.engines[1:]
    if result.verdict != "inconclusive" or any(map(is_sound, baselines)):
        return result
    flaws = [f for baseline in baselines for f in baseline.findings if f.verdict != "agree"]
    return on_the_blocks_alone(result, flaws) if flaws else result


def on_the_blocks_alone(result: Result, flaws: Sequence[Finding]) -> Result:
    """`flaws` are why no baseline is sound. The result's first engine is the sampler."""
    if not is_every_block_exact(result):
        return result
    against = result.blocks[0].against.partition(",")[0]
    lead = f"Every update is exact against {against}, at the states checked."
    mixing = mixing_of(result.engines[0])
    # A difference in the draws may already lead, and is kept.
    why = flaws[0].message if result.headline in mixing else result.headline
    return replace(
        result, headline=f"{lead} {mixing} But no sound baseline confirms the whole chain. {why}"
    )
