"""The statistical test of each block that the exact check has left."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from samplercheck.draws import Draws
from samplercheck.engines.protocol import stream
from samplercheck.errors import listed
from samplercheck.findings import GATES
from samplercheck.result import BlockResult, Finding
from samplercheck.suite.case import Case
from samplercheck.suite.sampler import clone, is_public, open_sampler, same
from samplercheck.suite.user_code.tracebacks import location_of
from samplercheck.workflows.blocks.dataflow import Dataflow, Step, dataflow_of
from samplercheck.workflows.diagnose.groups import with_completions, with_groups
from samplercheck.workflows.diagnose.invariance_test import Outcome, Trial
from samplercheck.workflows.diagnose.known_faults import NEVER_MOVES, hint_for
from samplercheck.workflows.diagnose.starts import Starts, rebuild
from samplercheck.workflows.diagnose.symptoms import symptom

# A glance from a few starts settles a gross fault. Chance never goes so far, so it costs no alpha.
GLANCE, STARTS = 1500, 20_000
GROSS = 4  # times the critical z
STALENESS_PROBES = 40


def examine_blocks(
    case: Case, baseline: Draws, seed: int, alpha: float, checked: Sequence[BlockResult] = ()
) -> tuple[tuple[BlockResult, ...], tuple[Finding, ...]]:
    """The blocks that the exact check has not cleared, and `generate`. The findings are the gaps
    that could hide a fault."""
    for count in (GLANCE, STARTS):
        blocks, gaps = _examine(case, baseline, count, seed, alpha, checked)
        if any(b.status == "faulty" and not abs(b.z) < GROSS * b.critical for b in blocks):
            break
    return blocks, gaps


def _examine(
    case: Case, baseline: Draws, count: int, seed: int, alpha: float, checked: Sequence[BlockResult]
) -> tuple[tuple[BlockResult, ...], tuple[Finding, ...]]:
    exact = {block.name: block for block in checked if block.status == "passes"}
    with open_sampler(case) as sampler:
        data = sampler.prepared(case.data)
        dataflow = dataflow_of(sampler, data, seed)
        starts = rebuild(sampler, data, dataflow, baseline, count, stream(seed, "restore"))
        starts = replace(starts, sort=case.sort)
        steps = [*dataflow.blocks, *filter(None, [dataflow.generate])]
        stale = list(_stale_caches(starts, dataflow, seed))
        level = alpha / max(1, len(steps) - len(exact) + len(stale))

        def trial(tested: Sequence[Step], lead_in: Sequence[Step]) -> Trial:
            return Trial(
                starts, dataflow, tested, lead_in, level, stream(seed, *(s.name for s in tested))
            )

        results, failures = {}, {}
        for step in steps:
            place = location_of(sampler.function(step.name), case.root)
            blank = BlockResult(step.name, place, "not tested", "")
            if step.name in exact:
                results[step.name] = exact[step.name]
            elif idle := _nothing_to_test(step, dataflow, starts):
                results[step.name] = replace(blank, message=idle)
            elif (lead_in := _lead_in(step, dataflow, starts.known)) is None:
                lacking = listed(sorted(step.reads - starts.known))
                message = (
                    f"{step.name} reads {lacking}, which cannot be rebuilt from a baseline's draw."
                )
                results[step.name] = replace(blank, message=message)
            else:
                results[step.name], failures[step] = _judge(blank, trial([step], lead_in))
        results = with_completions(results, failures, dataflow, trial)
        for key, segment in stale:
            first, last = segment[0].name, segment[-1].name
            if all(results[s.name].status == "passes" for s in segment):
                outcome = trial(segment, []).run()
                if outcome.change and outcome.fails:
                    message = (
                        f"{first} leaves {key} out of date, and {last} goes wrong by reading it."
                    )
                    z, critical = outcome.change.z, outcome.change.critical
                    place = results[first].location
                    results[first] = BlockResult(
                        first,
                        place,
                        "faulty",
                        message,
                        z=z,
                        critical=critical,
                        method="statistical",
                    )
    blocks = with_groups(results)
    gaps = [
        GATES["not_tested"].finding(block.message)
        for step, block in zip(steps, blocks, strict=True)
        if block.status == "not tested" and not _nothing_to_test(step, dataflow, starts)
    ]
    reasons = {
        b.name: f" It {b.message.removeprefix(f'{b.name} ')}" for b in checked if not b.method
    }
    explained = (
        replace(b, message=b.message + reasons.get(b.name, "")) if b.status == "passes" else b
        for b in blocks
    )
    return tuple(explained), tuple(gaps)


def _nothing_to_test(step: Step, dataflow: Dataflow, starts: Starts) -> str:
    """Why, if the step sets nothing that a test could miss a fault in."""
    public = set(filter(is_public, step.writes | step.returns))
    if step is dataflow.generate and not public & starts.baseline.keys():
        made = listed(sorted(public)) or "nothing"
        return f"generate was not tested: the baseline has none of what it gives ({made})."
    return f"{step.name} changes only private state." if step.writes and not public else ""


def _lead_in(step: Step, dataflow: Dataflow, known: frozenset[str]) -> list[Step] | None:
    """The fewest blocks that redraw whatever else the step reads; None if there are none.

    First one block alone is tried, and then ever longer stretches of the sweep before the step.
    """
    others = [block for block in dataflow.following(step, wrap=True) if block is not step]
    choices = [
        [],
        *([block] for block in reversed(others)),
        *(others[-n:] for n in range(2, len(others) + 1)),
    ]
    for lead_in in choices:
        sound = set(known)
        for block in lead_in:
            if not block.reads <= sound:
                break
            sound = (sound | block.writes) - dataflow.integrated_out(block)
        else:
            if step.reads <= sound:
                return lead_in
    return None


def _judge(blank: BlockResult, trial: Trial) -> tuple[BlockResult, Outcome | None]:
    """With the outcome of the test, if that failed."""
    (step,), starts = trial.steps, trial.starts
    blank = replace(blank, tested_with=tuple(block.name for block in trial.lead_in))
    is_generate = step is trial.dataflow.generate
    if (
        not is_generate
        and step.writes
        and not set(filter(is_public, step.writes | step.returns)) & starts.known
    ):
        message = f"{step.name} draws only {listed(sorted(step.writes))}, which the baseline lacks."
        return replace(blank, message=message), None

    outcome = trial.run()
    tested = replace(blank, status="passes", method="statistical")
    if outcome.change:
        change = outcome.change
        tested = replace(tested, z=change.z, critical=change.critical, resolution=change.resolution)
    if not is_generate:
        tested = replace(tested, moved=trial.acceptance)
    if outcome.fails:
        message, hint = symptom(trial, outcome), hint_for(trial, outcome)
        return replace(tested, status="faulty", message=message, hint=hint), outcome
    derives = step.writes and not step.is_random  # so it has nothing to change in a whole state
    if not (is_generate or derives or any(outcome.moved(key).any() for key in outcome.before)):
        return _unmoved(blank, tested, trial, outcome), None
    return replace(tested, message=f"{step.name} leaves the posterior unchanged."), None


def _unmoved(
    blank: BlockResult, tested: BlockResult, trial: Trial, outcome: Outcome
) -> BlockResult:
    """Standing still is a fault only if it leaves something unexplored."""
    (step,), dataflow = trial.steps, trial.dataflow
    uncertain = {key for key, values in outcome.before.items() if np.any(values != values[0])}
    own = (step.writes | step.returns) & outcome.before.keys()
    if own and not own & uncertain:
        certain = f"{listed(sorted(own))} is certain in the posterior"
        return replace(tested, message=f"{step.name} rightly stays put: {certain}.")
    explored = frozenset().union(*(block.writes for block in dataflow.blocks))
    if not (own or trial.keys) & uncertain - explored:
        message = (
            f"{step.name} does nothing in the states that are rebuilt from a baseline's draws."
        )
        return replace(blank, message=message)
    tries = len(trial.starts.states) * trial.repeats
    message = f"{step.name} never moves: it changed nothing in {tries:,} tries."
    return replace(tested, status="faulty", message=message, hint=NEVER_MOVES)


def _stale_caches(
    starts: Starts, dataflow: Dataflow, seed: int
) -> Iterator[tuple[str, list[Step]]]:
    """A private key that `restore` would give another value after a block that does not write it,
    with the stretch of the sweep from that block to the next one that reads it."""
    sampler, some = starts.sampler, starts.states[:STALENESS_PROBES]
    caches = [key for key in sorted(starts.known & dataflow.varying) if not is_public(key)]
    for block in dataflow.blocks if caches else ():
        after = starts.advance(some, [block.name], stream(seed, "stale"))
        fresh = [
            sampler.call(
                "restore",
                {k: v[at] for k, v in starts.baseline.items()} | clone(state),
                starts.data,
                stream(seed, "stale"),
            )
            for at, state in enumerate({k: v for k, v in s.items() if is_public(k)} for s in after)
        ]
        for key in caches:
            onward = dataflow.following(block, wrap=True)
            at = next(
                (at for at, step in enumerate(onward) if key in step.reads | step.writes), None
            )
            if at is None or key in block.writes or key not in onward[at].reads:
                continue
            segment = [block, *onward[: at + 1]]
            differs = any(
                not same(old[key], new.get(key)) for old, new in zip(after, fresh, strict=True)
            )
            if differs and all(step.reads <= starts.known for step in segment):
                yield key, segment
