"""Joining what `diagnose` found of the blocks with what it found of the whole chain."""

from dataclasses import replace

from samplercheck.errors import listed
from samplercheck.findings import GATES
from samplercheck.result import BlockResult, Finding, Result
from samplercheck.workflows.blocks.outcome import Exactness
from samplercheck.workflows.blocks.verdict import is_every_block_exact, with_blame
from samplercheck.workflows.diagnose.blocks import TestedBlocks
from samplercheck.workflows.without_baseline import with_failed_baselines

WHAT_IS_LEFT = (
    "What is left is the order of the blocks, private state that changes as the chain runs (such "
    "as adaptation), the initial values, mixing, and `generate`."
)
BY_HAND = "Check the updates of those quantities against their full conditionals."


def as_a_whole(chain: Result, reason: str) -> Result:
    note = GATES["no_blocks"].finding(f"The sampler was checked only as a whole, since {reason}.")
    next_step = _advice(chain, BY_HAND) if chain.verdict == "disagree" else chain.next_step
    findings = (*chain.findings, note)
    return replace(chain, workflow="diagnose", findings=findings, next_step=next_step)


def with_unsound_baseline(blocks: Result, chain: Result) -> Result:
    """Such a baseline's draws cannot test a block, but may yet show a gross fault of the chain."""
    result = replace(
        chain,
        workflow=blocks.workflow,
        blocks=blocks.blocks,
        findings=(*chain.findings, *blocks.findings),
        sources=blocks.sources,
        next_step=_advice(chain, BY_HAND) if chain.verdict == "disagree" else chain.next_step,
    )
    if chain.verdict == "agree":
        return _unless_in_doubt(result, blocks.findings)
    return with_failed_baselines(result)


def _unless_in_doubt(agreeing: Result, findings: tuple[Finding, ...]) -> Result:
    if doubt := next((finding for finding in findings if finding.verdict != "agree"), None):
        headline = f"{doubt.message} The draws show no fault all the same."
        return replace(agreeing, verdict="inconclusive", headline=headline, next_step=doubt.cure)
    return agreeing


def _advice(chain: Result, otherwise: str) -> str:
    """The advice for draws that differ only by labels or a sign, if these do."""
    return next((f.cure for f in chain.findings if f.code == "other_order"), otherwise)


def halted(result: Result, obstacles: list[Finding]) -> Result:
    first = obstacles[0]
    return replace(result, headline=first.message, next_step=first.cure, findings=tuple(obstacles))


def merged(exact: Exactness, tested: tuple[BlockResult, ...]) -> tuple[BlockResult, ...]:
    """Join the two checks. A statistical failure confirms a contradiction of the sampler's own
    density, and either check can narrow the other's group of suspects to one block."""
    checked = {block.name: block for block in exact.blocks}
    disputed = {block.name: block for block in exact.disputed if block.status == "faulty"}
    blamed = {block.name for block in tested if block.status in ("faulty", "suspect")}
    narrowed = {block.name for block in tested if block.status == "faulty"}

    def joined(block: BlockResult) -> BlockResult:
        if block.name in blamed & disputed.keys():
            found = disputed[block.name]
            return replace(found, moved=block.moved, z=block.z, critical=block.critical)
        if block.status == "suspect" and blamed & disputed.keys():
            return checked[block.name]
        suspect = checked.get(block.name, block)
        is_kept = suspect.status == "suspect" and not narrowed & {block.name, *suspect.tested_with}
        return suspect if is_kept else block

    return tuple(map(joined, tested))


def with_chain(
    blocks: Result, chain: Result, tested: TestedBlocks, doubts: tuple[Finding, ...]
) -> Result:
    """No block has been blamed, so the verdict is the whole chain's, unless there is a doubt."""
    doubts = (*tested.findings, *doubts)
    result = replace(
        chain,
        workflow=blocks.workflow,
        alpha=blocks.alpha,
        blocks=blocks.blocks,
        findings=(*chain.findings, *doubts),
        sources=blocks.sources,
        sketch=(*blocks.sketch, *chain.sketch),
    )
    untested = [b for b in result.blocks if b.status == "not tested"] if tested.findings else []
    if chain.verdict == "disagree":
        if confirmed := {block.name: block for block in tested.if_confirmed}:
            result = replace(result, blocks=tuple(confirmed.get(b.name, b) for b in result.blocks))
            blamed = with_blame(replace(result, findings=chain.findings))
            return replace(blamed, headline=f"{blamed.headline} In the draws, {chain.headline}")
        first = f"Read {listed(b.name for b in untested)} first, which could not be tested alone."
        return replace(
            result,
            headline=f"No block is seen to fail alone, yet the chain is wrong: {chain.headline}",
            next_step=_advice(chain, first if untested else WHAT_IS_LEFT),
        )
    if chain.verdict == "inconclusive":
        return replace(result, headline=f"No block is seen to fail alone. {chain.headline}")
    if (result := _unless_in_doubt(result, doubts)).verdict != "agree":
        return result
    if untested:
        names = listed(block.name for block in untested)
        headline = f"{chain.headline} {names} could be tested only as part of that chain."
        return replace(result, headline=headline)
    kept = "is exact at the states checked" if is_every_block_exact(result) else "passes"
    return replace(result, headline=f"Every block {kept}, and {chain.headline}")
