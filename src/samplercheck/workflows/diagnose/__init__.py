"""`diagnose`: which function of the sampler is wrong, and how."""

from dataclasses import replace

from samplercheck.defaults import CANDIDATE
from samplercheck.engines import registry
from samplercheck.errors import InputError, listed
from samplercheck.result import BlockResult, Finding, Result
from samplercheck.suite.case import Case
from samplercheck.suite.sampler import open_sampler
from samplercheck.tasks.plans import Plan, Task
from samplercheck.workflows.diagnose.blocks import examine_blocks
from samplercheck.workflows.diagnose.densities import compare_densities
from samplercheck.workflows.options import Options
from samplercheck.workflows.run import run
from samplercheck.workflows.sampling import SLOW_TO_START, baseline_side, sample_sides
from samplercheck.workflows.sketch import sources_of

BLOCKS_SHARE = 0.7  # of alpha; the rest is for the whole chain, which is run if no block fails


def diagnose(case: Case, options: Options) -> Plan[Result]:
    _require_blocks(case)
    engines = registry.baselines_of(case, options.engines)
    quick = [engine for engine in engines if engine not in SLOW_TO_START] or engines[:1]
    samples = yield from sample_sides(replace(case, variables=()), None, quick, options)
    sides = [baseline_side(name, sample, sample.draws) for name, sample in samples.items()]
    # The one with most variables can rebuild most of the state. Among equals, exact comes last.
    best = max(reversed(sides), key=lambda side: (side.is_sound, len(side.draws.variables)))

    tasks = [
        Task("log densities", compare_densities, case, (engines, options.seed), "pymc" in engines)
    ]
    if best.is_sound:
        arguments = samples[best.name].draws, options.seed, BLOCKS_SHARE * options.alpha
        tasks.append(Task("blocks", examine_blocks, case, arguments))
    findings, *tested = yield tasks
    sources = sources_of(case, [CANDIDATE, *engines]) if options.sketch else {}
    tolerance = options.tolerance_for(case)
    blank = Result(case.name, "inconclusive", "", "", options.alpha, tolerance, sources=sources)

    obstacles = [f for f in findings if f.code == "models_differ"] + list(best.result.findings)
    if obstacles:
        return replace(
            blank,
            headline=obstacles[0].message,
            next_step=obstacles[0].cure,
            findings=tuple(obstacles),
        )
    blocks: tuple[BlockResult, ...] = tested[0]
    blank = replace(blank, blocks=blocks, findings=findings, engines=(best.result,))
    if blamed := [block for block in blocks if block.status in ("faulty", "suspect")]:
        first = min(
            blamed,
            key=lambda b: (
                b.status == "suspect",
                not b.tested_with and b.status == "suspect",
                len(b.tested_with),
            ),
        )
        places = listed(
            f"{b.name} at {b.location}"
            for b in blamed
            if first.status == "faulty" or b.message == first.message
        )
        return replace(
            blank, verdict="disagree", headline=first.message, next_step=f"Read {places}."
        )

    rest = replace(options, alpha=(1 - BLOCKS_SHARE) * options.alpha, engines=(best.name,))
    return _with_chain(blank, (yield from run(case, rest)), findings)


def _require_blocks(case: Case) -> None:
    registry.require(case, CANDIDATE)
    if not case.command:
        with open_sampler(case) as sampler:
            if sampler.blocks:
                return
    raise InputError(
        f"{case.root}, [{case.name}]: diagnose tests the functions in BLOCKS, and this sampler has "
        "none. `run` and `calibrate` can check it as a whole."
    )


def _with_chain(tested: Result, chain: Result, densities: tuple[Finding, ...]) -> Result:
    """No block is to blame. What does the whole chain say?"""
    result = replace(
        chain,
        alpha=tested.alpha,
        blocks=tested.blocks,
        findings=(*chain.findings, *densities),
        sources=tested.sources,
    )
    if untested := [block for block in tested.blocks if block.status == "not tested"]:
        return replace(
            result,
            verdict="inconclusive",
            headline=f"{untested[0].message} As for the whole chain: {chain.headline}",
            next_step="Define restore(values, data, rng) to rebuild the state, "
            "or draw it in the baseline.",
        )
    if chain.verdict == "disagree":
        return replace(
            result,
            headline=f"Every block passes alone, yet the chain is wrong: {chain.headline}",
            next_step="What is left is the order of the blocks, private state that changes as the "
            "chain runs (such as adaptation), the initial values, mixing, and `generate`.",
        )
    if chain.verdict == "inconclusive":
        return replace(result, headline=f"Every block passes alone. {chain.headline}")
    if odd := next((finding for finding in densities if finding.verdict != "agree"), None):
        headline = f"{odd.message} The blocks and the chain pass all the same."
        return replace(result, verdict="inconclusive", headline=headline, next_step=odd.cure)
    return replace(
        result, headline=f"Every block leaves the posterior unchanged, and {chain.headline}"
    )
