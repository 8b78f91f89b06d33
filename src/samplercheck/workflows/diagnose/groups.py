"""Blocks that can be blamed, or cleared, only together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from samplercheck.draws import variable_of
from samplercheck.errors import listed
from samplercheck.result import BlockResult
from samplercheck.workflows.blocks.dataflow import Dataflow, Step
from samplercheck.workflows.diagnose.invariance_test import Outcome, Trial


def with_completions(
    results: dict[str, BlockResult],
    failures: Mapping[Step, Outcome | None],
    dataflow: Dataflow,
    trial: Callable[[Sequence[Step], Sequence[Step]], Trial],
) -> dict[str, BlockResult]:
    """A block may leave a state that a later one completes, by sorting it or by redrawing a part
    that was integrated out. So one that fails alone is tested again as far as that later one."""
    results, cleared = dict(results), set[Step]()
    for step, outcome in failures.items():
        if not outcome or step in cleared or not (stretch := _completing(step, outcome, dataflow)):
            continue
        lead_in = [
            block for block in dataflow.blocks if block.name in results[step.name].tested_with
        ]
        joint = trial([step, *stretch], lead_in)
        sound = joint.starts.known.union(*(block.writes for block in (*lead_in, step, *stretch)))
        partners = listed(block.name for block in stretch)
        if any(block.reads - sound for block in stretch):
            message = f"{step.name} may be completed by {partners}, which cannot be tested."
            results[step.name] = BlockResult(
                step.name, results[step.name].location, "not tested", message
            )
        elif (change := joint.run().change) and not change.rejected:
            cleared.update(stretch)
            for block in (step, *(later for later in stretch if failures.get(later))):
                others = listed(other.name for other in (step, *stretch) if other is not block)
                results[block.name] = replace(
                    results[block.name],
                    status="passes",
                    message=f"{block.name} passes together with {others}.",
                    hint="",
                    z=change.z,
                    critical=change.critical,
                    resolution=change.resolution,
                )
        elif culprits := [later.name for later in stretch if failures.get(later)]:
            message = f"{step.name} can be tested only along with {listed(culprits)}, which fails."
            results[step.name] = BlockResult(
                step.name, results[step.name].location, "not tested", message
            )
    return results


def _completing(step: Step, outcome: Outcome, dataflow: Dataflow) -> Sequence[Step]:
    """The sweep from after the step to the last block that could undo all that was seen."""
    later = dataflow.following(step)
    rejected = outcome.change.rejected if outcome.change else ()
    implicated = [{variable_of(name) for name in test.quantities} for test in rejected]
    implicated = [names for names in implicated if names <= dataflow.varying] or [set(step.writes)]
    menders = [
        block
        for block in later
        if block.writes & step.writes or block.writes & set().union(*implicated)
    ]
    mended = set().union(*(block.writes for block in menders))
    if not menders or not all(names & mended for names in implicated):
        return ()
    return later[: later.index(menders[-1]) + 1]


def with_groups(results: dict[str, BlockResult]) -> tuple[BlockResult, ...]:
    """A step that needed others to run first can be blamed, or cleared, only together with them."""
    alone = dict(results)
    for name, result in alone.items():
        helpers = [alone[helper] for helper in result.tested_with]
        helpers = [h for h in helpers if h.method != "exact" or h.tested_with]
        if result.status == "faulty" and helpers:
            if culprit := next(
                (h for h in helpers if h.status == "faulty" and not h.tested_with), None
            ):
                message = f"{name} can be tested only after {culprit.name}, which is faulty."
                results[name] = replace(
                    result, status="not tested", message=message, hint="", method=None
                )
                continue
            group = listed([*(helper.name for helper in helpers), name]).replace(" and ", " or ")
            message = (
                f"The fault lies in {group}, which can only be tested together, since the baseline "
                f"lacks what passes between them: {result.message}"
            )
            results[name] = replace(result, status="suspect", message=message)
            for helper in helpers:
                if results[helper.name].status != "suspect":
                    results[helper.name] = replace(
                        helper, status="suspect", message=message, hint="", method="statistical"
                    )
    for name, result in alone.items():
        users = [
            user.name
            for user in alone.values()
            if name in user.tested_with and user.status == "passes"
        ]
        if results[name].status == "not tested" and result.status == "not tested" and users:
            results[name] = replace(
                result,
                status="passes",
                message=f"{name} passes together with {listed(users)}.",
                method="statistical",
            )
    return tuple(results.values())
