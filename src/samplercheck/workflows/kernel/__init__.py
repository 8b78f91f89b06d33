"""`check_kernel`: whether a step that takes any density keeps targets whose answers are known.

The step is checked exactly on each target first. Unless that finds a fault, it is then applied to
exact draws, whose distribution it must keep. docs/kernels.md has the method.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from zlib import crc32

from samplercheck.defaults import RUN_TOLERANCE
from samplercheck.errors import counted, listed
from samplercheck.exactness.judgement import Judgement
from samplercheck.known_targets.bundled import BundledTarget
from samplercheck.known_targets.target import Target
from samplercheck.result import BlockResult, Result
from samplercheck.suite.user_code.pickling import packed
from samplercheck.suite.user_code.tracebacks import location_of, name_of
from samplercheck.tasks.plans import Plan, Task, all_of
from samplercheck.workflows.kernel.chains import Pairing
from samplercheck.workflows.kernel.exact import check_exactly
from samplercheck.workflows.kernel.invariance import Outcome, examine_draws
from samplercheck.workflows.options import Options

WORKFLOW = "check_kernel"
OWN_DRAWS = "the step is exact where it was checked, so see that draw matches log_density."


def check_kernel(
    step: Callable[..., Any], targets: Mapping[str, Target], is_vectorised: bool, options: Options
) -> Plan[Result]:
    """The result has one entry of `blocks` for each target. The targets share alpha equally."""
    tolerance, root = options.tolerance or RUN_TOLERANCE, Path.cwd()
    pairings = [
        Pairing(name, packed((step, target), WORKFLOW), is_vectorised, _seed(options, name))
        for name, target in targets.items()
    ]
    tasks = [Task(f"exact check on {p.name}", check_exactly, p, ()) for p in pairings]
    judged = yield from all_of(tasks[:1])  # most faults show on the simplest target, and quickly
    if not judged[0].is_blamed:
        judged += yield from all_of(tasks[1:])
    location = location_of(step, root)
    rows = [_checked(n, location, judgement) for n, judgement in zip(targets, judged, strict=False)]
    result = Result(name_of(step), "agree", "", "", options.alpha, tolerance, workflow=WORKFLOW)
    if source := pairings[0].code.source(root):
        result = replace(result, sources={result.name: source})
    if any(judgement.is_blamed for judgement in judged):
        return _with_fault(replace(result, sketch=_first_plot(rows, judged)), rows, targets)

    alpha = options.alpha / len(targets)
    outcomes = yield from all_of(
        [
            Task(f"draws on {p.name}", examine_draws, p, (_is_exact(row), alpha, tolerance))
            for p, row in zip(pairings, rows, strict=True)
        ]
    )
    rows = [_with_draws(r, o, targets[r.name]) for r, o in zip(rows, outcomes, strict=True)]
    if any(outcome.fault for outcome in outcomes):
        return _with_fault(result, rows, targets)
    doubts = tuple(outcome.doubt for outcome in outcomes if outcome.doubt)
    result = replace(result, blocks=tuple(rows), findings=doubts)
    if doubts:
        first = doubts[0]
        return replace(result, verdict="inconclusive", headline=first.message, next_step=first.cure)
    return _agreeing(result)


def _seed(options: Options, name: str) -> tuple[int, int]:
    """A target's random numbers do not depend on which other targets are checked."""
    return options.seed, crc32(name.encode())


def _is_exact(row: BlockResult) -> bool:
    """A state that could not be checked may be just where a fault lies, so none may be left."""
    return row.method == "exact" and not row.is_partial


def _checked(name: str, location: str, judgement: Judgement) -> BlockResult:
    """The row for one target, from the exact check alone."""
    if judgement.status == "unknown":
        message = f"On {name}, the step was not checked exactly: {judgement.reason}."
        return BlockResult(name, location, "not tested", message, reason=judgement.reason)
    row = BlockResult(name, location, "passes", "", method="exact", residual=judgement.residual)
    if fault := judgement.explanation:
        message = f"On {name}, the step does not keep the target's density."
        return replace(
            row, status="faulty", message=message, hint=fault.hint, witness=fault.witness
        )
    message = f"On {name}, the step is exact: {judgement.reason}, checked {judgement.coverage}."
    coverage = judgement.coverage if judgement.is_partial else "at typical and extreme points"
    row = replace(row, message=message, reason=judgement.reason, coverage=coverage)
    return replace(row, is_partial=judgement.is_partial)


def _first_plot(rows: list[BlockResult], judged: list[Judgement]) -> tuple[dict[str, Any], ...]:
    """The density that the step keeps, beside the true one, on the first target that gives it."""
    for row, judgement in zip(rows, judged, strict=True):
        if judgement.explanation and (curves := judgement.explanation.curves):
            return (
                {"kind": "conditional", "quantity": row.name, "against": "the target"} | curves,
            )
    return ()


def _with_draws(row: BlockResult, outcome: Outcome, target: Target) -> BlockResult:
    row = replace(row, z=outcome.z, critical=outcome.critical, moved=outcome.moved)
    row = replace(row, resolution=outcome.resolution)
    if outcome.fault:
        hint = OWN_DRAWS if row.method == "exact" and not isinstance(target, BundledTarget) else ""
        row = replace(
            row, status="faulty", method="statistical", reason="", coverage="", is_partial=False
        )
        return replace(row, message=f"On {row.name}, {outcome.fault}.", hint=hint)
    if outcome.doubt:
        return replace(
            row, status="not tested", method=None, reason="", message=outcome.doubt.message
        )
    if _is_exact(row):
        return row
    message = (
        f"On {row.name}, {outcome.chains:,} exact draws keep their distribution over "
        f"{outcome.steps:,} steps."
    )
    reason = "only some of its states or elements could be checked" if row.method else row.reason
    return replace(row, status="passes", method="statistical", message=message, reason=reason)


def _with_fault(result: Result, rows: list[BlockResult], targets: Mapping[str, Target]) -> Result:
    """The first target with a fault leads, since the bundled ones start with the simplest."""
    first, *others = (row for row in rows if row.status == "faulty")
    headline, target = first.message, targets[first.name]
    if isinstance(target, BundledTarget):
        headline += f" That target is {target.description}, and is there to show {target.shows}."
    if others:
        headline += f" The step also fails on {listed(row.name for row in others)}."
    if len(rows) < len(targets):
        headline += " No other target was tried."
    # One counterexample and one hint are enough, since the same line is at fault on every target.
    brief = {row.name: replace(row, hint="", witness="") for row in others}
    blocks = tuple(brief.get(row.name, row) for row in rows)
    next_step = f"Read {result.name}" + f" at {first.location}" * bool(first.location) + "."
    return replace(
        result, verdict="disagree", headline=headline, next_step=next_step, blocks=blocks
    )


def _agreeing(result: Result) -> Result:
    exact = [row for row in result.blocks if _is_exact(row)]
    others = [row for row in result.blocks if not _is_exact(row)]
    resolution = max((row.resolution for row in others), default=math.nan)
    sentences = [f"The step keeps {counted(len(result.blocks), 'target')}."]
    if exact:
        where = f"On {listed(row.name for row in exact)}, it" if others else "It"
        sentences.append(f"{where} is exact at the states checked, and moves every coordinate.")
    if others:
        where = f"On {listed(row.name for row in others)}, a" if exact else "A"
        sentences.append(
            f"{where} shift of {resolution:.2g} sd in its stationary distribution would have been "
            "caught nine times in ten."
        )
    return replace(result, headline=" ".join(sentences), resolution=resolution)
