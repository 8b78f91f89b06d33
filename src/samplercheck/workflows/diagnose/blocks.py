"""Testing every block of a sampler, and deciding which of them to blame."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from samplercheck.draws import Draws
from samplercheck.engines.protocol import stream
from samplercheck.errors import listed
from samplercheck.result import BlockResult
from samplercheck.suite.blame import location_of
from samplercheck.suite.case import Case
from samplercheck.suite.sampler import open_sampler
from samplercheck.workflows.anatomy import Anatomy, Step, clone, dissect, is_public, same
from samplercheck.workflows.diagnose.hints import NEVER_MOVES, hint_for
from samplercheck.workflows.diagnose.starts import Starts, rebuild
from samplercheck.workflows.diagnose.symptoms import symptom
from samplercheck.workflows.diagnose.trial import Trial

STALENESS_PROBES = 40


def examine_blocks(case: Case, baseline: Draws, seed: int, alpha: float) -> tuple[BlockResult, ...]:
    with open_sampler(case) as sampler:
        data = sampler.prepared(case.data)
        anatomy = dissect(sampler, data, seed)
        starts = rebuild(sampler, data, anatomy, baseline, stream(seed, "restore"))
        steps = [*anatomy.blocks, *filter(None, [anatomy.generate])]
        stale = list(_stale_caches(starts, anatomy, seed))
        level = alpha / (len(steps) + len(stale))

        def trial(tested: Sequence[Step], lead_in: Sequence[Step]) -> Trial:
            return Trial(
                starts, anatomy, tested, lead_in, level, stream(seed, *(s.name for s in tested))
            )

        results = {}
        for step in steps:
            blank = BlockResult(
                step.name, location_of(sampler.function(step.name), case.root), "passes", ""
            )
            lead_in = _lead_in(step, anatomy, starts.known)
            if lead_in is None:
                lacking = listed(sorted(step.reads - starts.known))
                message = (
                    f"{step.name} reads {lacking}, which cannot be rebuilt from a baseline's draw."
                )
                results[step.name] = replace(blank, status="not tested", message=message)
            else:
                results[step.name] = _judge(blank, trial([step], lead_in))
        for key, segment in stale:
            first, last = segment[0].name, segment[-1].name
            if all(results[s.name].status == "passes" for s in segment):
                outcome = trial(segment, []).run()
                if outcome.change and outcome.fails:
                    message = (
                        f"{first} leaves {key} out of date, and {last} goes wrong by reading it."
                    )
                    z, critical = outcome.change.z, outcome.change.critical
                    results[first] = replace(
                        results[first], status="faulty", message=message, z=z, critical=critical
                    )
    return _with_groups(results)


def _lead_in(step: Step, anatomy: Anatomy, known: frozenset[str]) -> list[Step] | None:
    """The fewest blocks that redraw whatever else the step reads; None if there are none.

    First one block alone is tried, and then ever longer stretches of the sweep before the step.
    """
    others = [block for block in anatomy.following(step, wrap=True) if block is not step]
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
            sound = (sound | block.writes) - anatomy.integrated_out(block)
        else:
            if step.reads <= sound:
                return lead_in
    return None


def _judge(blank: BlockResult, trial: Trial) -> BlockResult:
    (step,), starts = trial.steps, trial.starts
    blank = replace(blank, tested_with=tuple(block.name for block in trial.lead_in))
    is_generate = step is trial.anatomy.generate
    comparable = starts.baseline.keys() if is_generate else starts.known
    if step.writes and not any(map(is_public, step.writes | step.returns)):
        return replace(blank, message=f"{step.name} changes only private state.")
    if step.writes and not set(filter(is_public, step.writes | step.returns)) & comparable:
        message = f"{step.name} draws only {listed(sorted(step.writes))}, which the baseline lacks."
        return replace(blank, status="passes" if is_generate else "not tested", message=message)

    outcome = trial.run()
    if outcome.change:
        change = outcome.change
        blank = replace(blank, z=change.z, critical=change.critical, resolution=change.resolution)
    if not is_generate:
        blank = replace(blank, moved=trial.acceptance)
    if outcome.fails:
        return replace(
            blank, status="faulty", message=symptom(trial, outcome), hint=hint_for(trial, outcome)
        )
    derives = step.writes and not step.is_random  # so it has nothing to change in a whole state
    if not (is_generate or derives or any(outcome.moved(key).any() for key in outcome.before)):
        tries = len(starts.states) * trial.repeats
        message = f"{step.name} never moves: it changed nothing in {tries:,} tries."
        return replace(blank, status="faulty", message=message, hint=NEVER_MOVES)
    return replace(blank, message=f"{step.name} leaves the posterior unchanged.")


def _stale_caches(starts: Starts, anatomy: Anatomy, seed: int) -> Iterator[tuple[str, list[Step]]]:
    """A private key that `restore` would give another value after a block that does not write it,
    with the stretch of the sweep from that block to the next one that reads it."""
    sampler, some = starts.sampler, starts.states[:STALENESS_PROBES]
    caches = [key for key in sorted(starts.known & anatomy.varying) if not is_public(key)]
    for block in anatomy.blocks if caches else ():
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
            onward = anatomy.following(block, wrap=True)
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


def _with_groups(results: dict[str, BlockResult]) -> tuple[BlockResult, ...]:
    """A step that needed others to run first can be blamed, or cleared, only together with them."""
    alone = dict(results)
    for name, result in alone.items():
        helpers = [alone[helper] for helper in result.tested_with]
        if result.status == "faulty" and helpers:
            if culprit := next(
                (h for h in helpers if h.status == "faulty" and not h.tested_with), None
            ):
                message = f"{name} can be tested only after {culprit.name}, which is faulty."
                results[name] = replace(result, status="not tested", message=message, hint="")
                continue
            group = listed([*result.tested_with, name]).replace(" and ", " or ")
            message = (
                f"The fault lies in {group}, which can only be tested together, since the baseline "
                f"lacks what passes between them: {result.message}"
            )
            results[name] = replace(result, status="suspect", message=message)
            for helper in helpers:
                if results[helper.name].status != "suspect":
                    results[helper.name] = replace(
                        helper, status="suspect", message=message, hint=""
                    )
    for name, result in alone.items():
        users = [
            user.name
            for user in alone.values()
            if name in user.tested_with and user.status == "passes"
        ]
        if results[name].status == "not tested" and result.status == "not tested" and users:
            results[name] = replace(
                result, status="passes", message=f"{name} passes together with {listed(users)}."
            )
    return tuple(results.values())
