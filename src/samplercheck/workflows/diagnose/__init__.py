"""`diagnose`: which function of the sampler is wrong, and how."""

from dataclasses import replace

from samplercheck.defaults import CANDIDATE
from samplercheck.engine_specs import ENGINES
from samplercheck.engines import registry
from samplercheck.errors import InputError
from samplercheck.plots.panels import sources_of
from samplercheck.result import BlockResult, Finding, Result
from samplercheck.suite.case import Case
from samplercheck.tasks.plans import Plan, Task, one
from samplercheck.workflows.blocks.compare_densities import (
    compare_densities,
    find_model_mismatch,
)
from samplercheck.workflows.blocks.outcome import Exactness, check_exactly, with_blame
from samplercheck.workflows.diagnose.blocks import examine_blocks
from samplercheck.workflows.options import Options, or_inconclusive
from samplercheck.workflows.run import compare_draws
from samplercheck.workflows.sampling.sample import baseline_side, sample_sides
from samplercheck.workflows.sampling.script_data import with_script_data

BLOCKS_SHARE = 0.7  # of alpha; the rest is for the whole chain, which is run if no block fails


@or_inconclusive
def diagnose(case: Case, options: Options) -> Plan[Result]:
    registry.require(case, CANDIDATE)
    engines = registry.baselines_of(case, options.engines)
    case = yield from with_script_data(case, options)
    registry.check_data(case)
    if case.script:
        return replace((yield from compare_draws(case, options)), workflow="diagnose")
    is_slow = any(ENGINES[model].is_slow_to_start for model in registry.with_density(engines))
    exact, findings = yield from one(Task("exact check", _check, case, (engines, options), is_slow))
    tolerance = options.tolerance_for(case)
    sources = sources_of(case, [CANDIDATE, *engines]) if options.plots else {}
    result = Result(case.name, "inconclusive", "", "", options.alpha, tolerance, sources=sources)
    result = replace(result, workflow="diagnose")
    if obstacles := [finding for finding in findings if finding.code == "models_differ"]:
        return _halted(result, obstacles)
    panels = exact.panels if options.plots else ()
    result = replace(result, blocks=exact.blocks, findings=findings, sketch=panels)
    if any(block.status == "faulty" for block in exact.blocks):
        return with_blame(result)

    quick = [engine for engine in engines if not ENGINES[engine].is_slow_to_start] or engines[:1]
    samples = yield from sample_sides(replace(case, variables=()), None, quick, options)
    sides = [baseline_side(name, sample, sample.draws) for name, sample in samples.items()]
    # The one with most variables can rebuild most of the state. Among equals, exact comes last.
    best = max(reversed(sides), key=lambda side: (side.is_sound, len(side.draws.variables)))
    if not best.is_sound:
        flaws = [finding for finding in best.result.findings if finding.verdict != "agree"]
        return with_blame(result) if exact.has_witness else _halted(result, flaws)

    arguments = samples[best.name].draws, options.seed, BLOCKS_SHARE * options.alpha, exact.blocks
    blocks, gaps = yield from one(Task("blocks", examine_blocks, case, arguments))
    result = replace(result, blocks=_merged(exact, blocks), engines=(best.result,))
    if result.faulty_blocks:
        return with_blame(result)
    rest = replace(options, alpha=(1 - BLOCKS_SHARE) * options.alpha, engines=(best.name,))
    chain = yield from compare_draws(case, rest)
    return _with_chain(result, chain, (*gaps, *exact.disputes, *findings))


def _check(
    case: Case, engines: list[str], options: Options
) -> tuple[Exactness, tuple[Finding, ...]]:
    exact = check_exactly(case, engines, options.seed, is_quick=False)
    if not exact.blocks:
        raise InputError(
            f"{case.root}, [{case.name}]: diagnose tests the functions in BLOCKS, and this sampler "
            "has none. `run` and `calibrate` can check it as a whole."
        )
    findings = compare_densities(case, engines, options.seed)
    if exact.has_witness and len(registry.with_density(engines)) > 1:
        findings += find_model_mismatch(case, engines, cache=False)
    return exact, findings


def _halted(result: Result, obstacles: list[Finding]) -> Result:
    first = obstacles[0]
    return replace(result, headline=first.message, next_step=first.cure, findings=tuple(obstacles))


def _merged(exact: Exactness, tested: tuple[BlockResult, ...]) -> tuple[BlockResult, ...]:
    """The statistical test confirms a disputed fault, or narrows a group of suspects to one."""
    disputed = {block.name: block for block in exact.disputed}
    suspects = {block.name: block for block in exact.blocks if block.status == "suspect"}
    narrowed = {b.name for b in tested if b.status == "faulty"}

    def merged(block: BlockResult) -> BlockResult:
        if block.status == "faulty" and block.name in disputed:
            figures = {"moved": block.moved, "z": block.z, "critical": block.critical}
            found = disputed[block.name]
            return replace(found, **figures) if found.status == "faulty" else block  # type: ignore[arg-type]
        suspect = suspects.get(block.name)
        return suspect if suspect and not narrowed & {block.name, *suspect.tested_with} else block

    return tuple(map(merged, tested))


def _with_chain(tested: Result, chain: Result, doubts: tuple[Finding, ...]) -> Result:
    """No block is to blame. What does the whole chain say?"""
    result = replace(
        chain,
        workflow=tested.workflow,
        alpha=tested.alpha,
        blocks=tested.blocks,
        findings=(*chain.findings, *doubts),
        sources=tested.sources,
        sketch=(*tested.sketch, *chain.sketch),
    )
    odd = next((finding for finding in doubts if finding.verdict != "agree"), None)
    if odd and odd.code == "not_tested":
        headline = f"{odd.message} As for the whole chain: {chain.headline}"
        return replace(result, verdict="inconclusive", headline=headline, next_step=odd.cure)
    if chain.verdict == "disagree":
        return replace(
            result,
            headline=f"No block fails alone, yet the chain is wrong: {chain.headline}",
            next_step="What is left is the order of the blocks, private state that changes as the "
            "chain runs (such as adaptation), the initial values, mixing, and `generate`.",
        )
    if chain.verdict == "inconclusive":
        return replace(result, headline=f"No block fails alone. {chain.headline}")
    if odd:
        headline = f"{odd.message} The draws show no fault all the same."
        return replace(result, verdict="inconclusive", headline=headline, next_step=odd.cure)
    methods = {b.method for b in tested.blocks if b.name != "generate"}
    kept = "is exact" if methods == {"exact"} else "leaves the posterior unchanged"
    return replace(result, headline=f"Every block {kept}, and {chain.headline}")
