"""Blocks that can be blamed, or cleared, only together."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

from samplercheck.draws import variable_of
from samplercheck.errors import listed
from samplercheck.exactness.pilot.dataflow import BlockAccess
from samplercheck.exactness.pilot.run import Pilot
from samplercheck.result import BlockResult
from samplercheck.workflows.diagnose.invariance_test import InvarianceTest, Outcome
from samplercheck.workflows.diagnose.one_block import Tested

TestOf = Callable[[Sequence[BlockAccess], Sequence[BlockAccess]], InvarianceTest]


def with_completions(
    found: Mapping[str, Tested], pilot: Pilot, test_of: TestOf
) -> dict[str, BlockResult]:
    """Test a block that fails alone again, along with the later blocks that could complete it.

    A later block may sort what this one drew, or redraw a part that it integrated out.
    """
    results, cleared = {name: one.result for name, one in found.items()}, set[BlockAccess]()
    for name, block in pilot.blocks.items():
        failure, alone = found[name].failure, results[name]
        if not failure or block in cleared or not (later := _completing(block, failure, pilot)):
            continue
        lead_in = [b for b in pilot.after(name, wrap=True) if b.name in alone.tested_with]
        joint = test_of([block, *later], lead_in)
        culprits = [b.name for b in later if found[b.name].failure]
        if (change := joint.run().change) and not change.rejected:
            cleared.update(later)
            for member in (name, *culprits):
                others = listed(b.name for b in joint.steps if b.name != member)
                results[member] = replace(
                    results[member],
                    status="passes",
                    message=f"{member} passes together with {others}.",
                    hint="",
                    z=change.z,
                    critical=change.critical,
                    resolution=change.resolution,
                )
        elif joint.assumed and not joint.assumption_holds():
            partners = listed(b.name for b in later)
            message = f"{name} may be completed by {partners}, which cannot be tested."
            results[name] = BlockResult(name, alone.location, "not tested", message)
        elif culprits:
            message = f"{name} can be tested only along with {listed(culprits)}, which fails."
            results[name] = BlockResult(name, alone.location, "not tested", message)
    return results


def _completing(block: BlockAccess, outcome: Outcome, pilot: Pilot) -> list[BlockAccess]:
    """The sweep from after the block to the last one that could undo all that was seen."""
    later = pilot.after(block.name)
    rejected = outcome.change.rejected if outcome.change else ()
    implicated = [{variable_of(name) for name in test.quantities} for test in rejected]
    implicated = [names for names in implicated if names <= pilot.varying] or [block.writes]
    menders = [b for b in later if b.writes & block.writes.union(*implicated)]
    mended = set().union(*(b.writes for b in menders))
    if not menders or not all(names & mended for names in implicated):
        return []
    return later[: later.index(menders[-1]) + 1]


def with_groups(results: dict[str, BlockResult], exact: Collection[str]) -> dict[str, BlockResult]:
    """A block that needed others to supply its state is blamed, or cleared, along with them.

    Those that are `exact` share no blame, unless all of the group are.
    """
    alone, results = results, dict(results)
    for name, result in alone.items():
        suppliers = [alone[other] for other in result.tested_with]
        if result.status != "faulty" or not suppliers:
            continue
        if culprit := next(
            (s for s in suppliers if s.status == "faulty" and not s.tested_with), None
        ):
            message = f"{name} can be tested only after {culprit.name}, which is faulty."
            results[name] = BlockResult(name, result.location, "not tested", message)
            continue
        group = [b for b in (*suppliers, result) if b.name not in exact] or [*suppliers, result]
        if group == [result]:
            continue
        names = [block.name for block in group]
        message = (
            f"The fault lies in {' or '.join(names)}, which can only be tested together, since the "
            f"baseline lacks what passes between them: {result.message}"
        )
        if len(group) == 1:
            message = f"{name} is exact, but fails given what {names[0]} draws: {result.message}"
        results[name] = BlockResult(name, result.location, "not tested", message)
        for block in (b for b in group if results[b.name].status != "suspect"):
            results[block.name] = replace(
                block,
                status="suspect",
                message=message,
                hint=block.hint if block is result else "",
                method="statistical",
            )
    for name in (
        name for name in alone if results[name].status == alone[name].status == "not tested"
    ):
        if users := [
            u.name for u in alone.values() if name in u.tested_with and u.status == "passes"
        ]:
            message = f"{name} passes together with {listed(users)}."
            results[name] = replace(
                alone[name], status="passes", message=message, method="statistical"
            )
    return results
