"""The verdict that follows from what was found of the blocks."""

from dataclasses import replace

from samplercheck.engine_specs import OWN_DENSITY
from samplercheck.errors import listed
from samplercheck.exactness.replay.binding import OWN
from samplercheck.findings import ON_PURPOSE, is_sound
from samplercheck.result import BlockResult, Finding, Result
from samplercheck.workflows.blocks.outcome import SLIGHT, Exactness
from samplercheck.workflows.options import Options


def with_blame(result: Result) -> Result:
    """The verdict that the result's faulty blocks bring, led by the one that is surest."""
    blamed = [block for block in result.blocks if block.name in result.faulty_blocks]

    def doubt(block: BlockResult) -> tuple[bool, bool, int]:
        is_suspect = block.status == "suspect"
        return is_suspect, is_suspect and not block.tested_with, len(block.tested_with)

    first = min(blamed, key=doubt)
    group = {first.name, *first.tested_with}
    places = listed(
        f"{b.name} at {b.line or b.location}" if b.location else b.name
        for b in blamed
        if first.status == "faulty" or b.name in group
    )
    next_step = f"Read {places}." + f" {ON_PURPOSE}" * any(b.shift < SLIGHT for b in blamed)
    headline = first.message
    if first.against == OWN:
        headline += (
            " That goes by the sampler's own log density, which may be the one that is wrong."
        )
        next_step += " If the update is right, mend the log density."
    return replace(result, verdict="disagree", headline=headline, next_step=next_step)


def is_every_block_exact(result: Result) -> bool:
    own = [block for block in result.blocks if block.name != "generate"]
    return bool(own) and all(
        (block.status, block.method, block.is_partial) == ("passes", "exact", False)
        for block in own
    )


def has_a_model_on_its_side(result: Result) -> bool:
    """Whether a sound model, which the sampler's own density is not, found no difference from the
    sampler's sound draws."""
    sound = {engine.name for engine in result.engines if is_sound(engine)} - {OWN_DENSITY}
    return any(
        pair.candidate == result.engines[0].name
        and {pair.candidate, pair.baseline} <= sound
        and not pair.rejections
        for pair in result.comparisons
    )


def with_exact_check(
    result: Result, exact: Exactness, model_mismatch: tuple[Finding, ...], options: Options
) -> Result:
    """Add the exact check to the result from the draws. No block is blamed if the models differ."""
    if any(finding.code == "models_differ" for finding in result.findings):
        return replace(result, blocks=exact.withheld().blocks)
    if not has_a_model_on_its_side(result):
        exact = exact.upheld()
    doubts = tuple(exact.disputes)
    if model_mismatch and exact.blames:
        exact, doubts = exact.withheld(), model_mismatch
    panels = (*exact.panels, *result.sketch) if options.plots else ()
    result = replace(
        result, blocks=exact.blocks, findings=(*result.findings, *doubts), sketch=panels
    )
    if exact.blames:
        blamed = with_blame(result)
        also = f" In the draws, {result.headline}" * (result.verdict == "disagree")
        return replace(blamed, headline=blamed.headline + also)
    if doubts and (result.verdict == "agree" or doubts == model_mismatch):
        first = doubts[0]
        return replace(result, verdict="inconclusive", headline=first.message, next_step=first.cure)
    return result


def with_notes(result: Result, exact: Exactness) -> Result:
    """A likely fault that the exact check cannot prove keeps the verdict, and goes in the headline.
    Beside a "disagree" it goes there only if it could be the cause."""
    if not exact.notes:
        return result
    result = replace(result, findings=(*result.findings, *exact.notes))
    notes, next_step = exact.notes, result.next_step
    if result.verdict == "disagree":
        notes = tuple(note for note in notes if note.code == "range_too_short")
        if not notes or result.faulty_blocks:
            return result
        next_step = ""
    headline = " ".join([result.headline, *(note.message for note in notes)])
    return replace(result, headline=headline, next_step=next_step or notes[0].cure)
