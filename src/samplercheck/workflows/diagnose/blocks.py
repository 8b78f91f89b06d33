"""The task that tests every block statistically, from a baseline's draws."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from samplercheck.defaults import CANDIDATE
from samplercheck.draws import Draws
from samplercheck.engines.protocol import stream
from samplercheck.errors import InputError
from samplercheck.exactness.judge_blocks import quietly
from samplercheck.exactness.pilot.dataflow import BlockAccess
from samplercheck.exactness.pilot.run import Pilot, run_pilot
from samplercheck.findings import GATES
from samplercheck.result import BlockResult, Finding
from samplercheck.suite.case import Case
from samplercheck.suite.sampler import Sampler
from samplercheck.workflows.blocks.latents import read_as
from samplercheck.workflows.blocks.outcome import Exactness
from samplercheck.workflows.blocks.updates import open_blocks
from samplercheck.workflows.diagnose.groups import with_completions, with_groups
from samplercheck.workflows.diagnose.invariance_test import InvarianceTest
from samplercheck.workflows.diagnose.one_block import Tested, lead_in_for, nothing_to_test, tested
from samplercheck.workflows.diagnose.stale_caches import stale_caches
from samplercheck.workflows.diagnose.starts import Starts, rebuild
from samplercheck.workflows.sampling.lengths import first_settings

STARTS = 20_000
EXACT_STARTS = 5000  # for a block that was exact, which is tested for what that check did not reach
# A first look from a few starts settles a gross fault. Chance never goes so far, so it is free.
FIRST_STARTS, GROSS = 1500, 4  # times the critical z


@dataclass(frozen=True)
class TestedBlocks:
    __test__ = False  # not for pytest to collect

    blocks: tuple[BlockResult, ...]
    findings: tuple[Finding, ...]  # on the blocks that could not be tested
    if_confirmed: tuple[BlockResult, ...]  # blame that stands only if the whole chain is wrong


def examine_blocks(
    case: Case,
    baseline: Draws,
    seed: int,
    alpha: float,
    exactness: Exactness,
    passes: int,
) -> TestedBlocks:
    """Test each block, and `generate`. `exactness` is what the exact check found.

    Each block is applied `passes` times as often as it takes to move most states once.
    """
    checked = exactness.blocks
    exact = {block.name: block for block in checked if block.status == "passes"}
    with open_blocks(case, seed) as opened:
        sampler = read_as(opened, exactness.latents)
        pilot = _pilot(case, sampler, seed)
        most = EXACT_STARTS if len(exact) == len(checked) and not pilot.generate else STARTS
        most = max(FIRST_STARTS, int(most / sampler.cost / passes**0.5))
        for count in sorted({FIRST_STARTS, most}):
            starts = rebuild(pilot, baseline, count, stream(seed, "restore"))
            found = _examine(case, replace(starts, sort=case.sort), seed, alpha, exact, passes)
            faulty = (block for block in found.blocks if block.status == "faulty")
            if any(not abs(block.z) < GROSS * block.critical for block in faulty):
                break
    reasons = {block.name: block.reason for block in checked if block.name not in exact}
    blocks = (replace(b, reason=reasons.get(b.name, b.reason)) for b in found.blocks)
    return replace(found, blocks=tuple(blocks))


def _pilot(case: Case, sampler: Sampler, seed: int) -> Pilot:
    """A chain that runs away during its warm-up still shows what its blocks do at first."""
    data, warmup = sampler.prepared(case.data), first_settings(case, CANDIDATE, seed).warmup
    with quietly():
        with suppress(InputError):
            pilot = run_pilot(sampler, data, warmup, stream(seed, "pilot"), finds_unusual=False)
            numbers = (v for v in pilot.states[-1].values() if isinstance(v, float | np.ndarray))
            if all(np.asarray(v).dtype.kind != "f" or np.all(np.abs(v) < 1e100) for v in numbers):
                return pilot
        return run_pilot(sampler, data, 0, stream(seed, "pilot"), finds_unusual=False)


def _examine(
    case: Case, starts: Starts, seed: int, alpha: float, exact: dict[str, BlockResult], passes: int
) -> TestedBlocks:
    pilot, fewer = starts.pilot, starts.thinned(EXACT_STARTS)
    blocks = [*pilot.blocks.values(), *filter(None, [pilot.generate])]
    stale = list(stale_caches(starts, seed))
    level = alpha / (len(blocks) + len(stale))

    def test_of(steps: Sequence[BlockAccess], lead_in: Sequence[BlockAccess]) -> InvarianceTest:
        chosen = fewer if all(block.name in exact for block in steps) else starts
        rng = stream(seed, *(block.name for block in steps))
        return InvarianceTest(chosen, steps, lead_in, case.records, level, rng, passes)

    found: dict[str, Tested] = {}
    for block in blocks:
        blank = BlockResult(
            block.name, pilot.sampler.location(block.name, case.root), "not tested", ""
        )
        if why := nothing_to_test(block, starts):
            found[block.name] = Tested(replace(blank, message=why))
            continue
        lead_in, obstacles = lead_in_for(block, starts, case.records), pilot.sampler.obstacles
        if hindered := next((b.name for b in (block, *lead_in) if b.name in obstacles), None):
            needs = "" if hindered == block.name else f"it needs the update of {hindered}, and "
            message = f"{block.name} is left to the draws: {needs}{obstacles[hindered]}."
            found[block.name] = Tested(replace(blank, message=message), is_gap=True)
        else:
            found[block.name] = tested(blank, test_of([block], lead_in))
    results = with_completions(found, pilot, test_of)
    for key, stretch in stale:
        if all(results[block.name].status == "passes" for block in stretch):
            results |= _stale_blame(results, pilot.sampler.as_written(key), test_of(stretch, []))
    # A block that supplies an exact one with a latent has been checked along with it.
    results = with_groups(results, {*exact, *(n for b in exact.values() for n in b.tested_with)})
    for name in (name for name in exact if results[name].status not in ("faulty", "suspect")):
        figures = {
            key: getattr(results[name], key) for key in ("moved", "z", "critical", "resolution")
        }
        results[name] = replace(exact[name], **figures)

    left = [one for name, one in found.items() if results[name].status == "not tested"]
    findings = [
        GATES["unconfirmed" if one.is_doubt else "not_tested"].finding(
            results[one.result.name].message
        )
        for one in left
        if one.is_gap or one.failure
    ]
    if_confirmed = [one.if_confirmed for one in left if one.if_confirmed and one.is_doubt]
    if len(findings) == 1:  # by elimination
        if_confirmed = [one.if_confirmed for one in left if one.if_confirmed]
    return TestedBlocks(tuple(results.values()), tuple(findings), tuple(if_confirmed))


def _stale_blame(
    results: dict[str, BlockResult], key: str, test: InvarianceTest
) -> dict[str, BlockResult]:
    """`test` runs from the block that leaves a cache stale to the one that reads it."""
    first, last = test.steps[0].name, test.steps[-1].name
    if not (change := test.run().change) or not change.rejected:
        return {}
    message = f"{first} leaves {key} out of date, and {last} goes wrong by reading it."
    blamed = BlockResult(first, results[first].location, "faulty", message, method="statistical")
    return {first: replace(blamed, z=change.z, critical=change.critical)}
