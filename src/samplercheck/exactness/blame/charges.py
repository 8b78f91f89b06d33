"""What follows when one block fails its identity: a fault, an exact collapsed step, or neither."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from samplercheck.errors import listed
from samplercheck.exactness.blame import auxiliary_state, collapsing, slight_faults
from samplercheck.exactness.blame.confirmation import Replay, replay
from samplercheck.exactness.blame.coverage import exact_judgement
from samplercheck.exactness.blame.explain import explained
from samplercheck.exactness.block_check import BlockCheck, Examination, StateResult
from samplercheck.exactness.identities.residuals import Profile
from samplercheck.exactness.judgement import Judgement
from samplercheck.exactness.reasons import NotCheckable, RoundingUnclear, Unproven
from samplercheck.exactness.replay.target import Index
from samplercheck.readers.model_data import Data

# In sd of the conditional: the least error that a replay may show, and that it is sure to show.
MAY_SHOW, MUST_SHOW = 0.1, 0.25
# A residual r over d coordinates is taken for a shift of r / (this times sqrt d), on the low side.
RESIDUAL_PER_SD = 3.0
WORST_ELEMENT = 2.0  # a vector's shift is its worst element's, which overstates by about this


@dataclass(frozen=True)
class Context:
    """What is known of the sampler's other blocks, and of the case."""

    model: BlockCheck  # against the density as it was given, which the records should follow
    raw: Data  # before `prepare`
    records: collapsing.Records
    latents: Collection[str]  # keys that are random, and that the density lacks
    exact: Collection[str]  # blocks
    given: Collection[str] = ()  # latents whose density is part of the one being checked against


def judge_failure(
    check: BlockCheck, name: str, examination: Examination, context: Context
) -> dict[str, Judgement]:
    """Judgements, by block. Raises NotCheckable if the failure does not prove a fault."""
    first, example = examination.failed[0], examination.counterexample
    assert example
    example.kernel.budget.renew()
    auxiliary = auxiliary_state.that_matter(check, name, first) - set(context.given)
    _require_accounted_for(first, auxiliary & set(context.latents))

    fault = Judgement("faulty", "", check.target.name, first.identity.residual)
    writers = _writers(check, first, auxiliary)
    if writers and (stale := _stale_cache(check, name, first, writers, fault)):
        return stale

    parts = collapsing.ignored(check, example, first.identity.residual)
    unread = [variable for part in parts for variable in check.target.label(part)]
    for redrawers, marginal in collapsing.collapses(check, name, parts, context.records):
        collapsed = marginal.with_new_budget().examine(name)
        if not collapsed.failed:
            exact = exact_judgement(marginal, collapsed)
            drawn = np.concatenate([collapsing.moved_by(check, block) for block in redrawers])
            reason = f"{exact.reason}, with {listed(check.target.label(drawn))} integrated out"
            return {name: replace(exact, reason=reason, together=tuple(b.name for b in redrawers))}
        if collapsed.failed[0].identity.residual < examination.failed[0].identity.residual:
            examination, unread = collapsed, []  # so that is the density that it aims at

    result = examination.failed[0]
    explanation, profile = explained(check, name, result.identity, unread)
    doubt = _doubt(check, name, result, parts, auxiliary, context)
    _require_proof(check, name, examination, explanation.shift, profile, doubt, context)
    fault = replace(fault, residual=result.identity.residual, explanation=explanation)
    if len(group := [*dict.fromkeys([name, *writers])]) == 1:
        return {name: fault}
    return {  # it goes wrong by what it reads, so the blocks that write that share the blame
        block: replace(fault, status="suspect", together=tuple(n for n in group if n != block))
        for block in group
    }


def _require_accounted_for(result: StateResult, latents: set[str]) -> None:
    """The identity held some randomness fixed. The block may be right on average over it."""
    example, form = result.identity.counterexample, result.form
    assert example
    if latents:
        raise NotCheckable(f"it reads {listed(sorted(latents))}, which the density lacks")
    # A permutation of as many items as there are updates only orders them, as in a random scan.
    updates = {len(form.whole.own), len(form.stages), len(form.deciders)}
    updates |= {len(example.kernel.target.names(form.whole.own))}
    for order in example.kernel.slots.orders.values():
        if len(order) not in updates or len(form.base.calls) < len(order):
            raise NotCheckable("it makes its draw or its proposal by a shuffle")


def _doubt(
    check: BlockCheck,
    name: str,
    result: StateResult,
    ignored: list[Index],
    auxiliary: set[str],
    context: Context,
) -> str:
    """Why the block might be valid in spite of the failure; empty if it is fully understood."""
    example = result.identity.counterexample
    assert example
    if auxiliary and example.is_thin:
        return f"it may be a draw in other terms, given {listed(sorted(auxiliary))}"
    directions = auxiliary_state.directions(check.pilot.blocks[name], auxiliary)
    if directions := directions or auxiliary_state.momenta(check, name, result, auxiliary):
        return f"it may be a lifted move, which is not reversible, by way of {listed(directions)}"
    if within := [part for part in ignored if np.isin(part, example.pending).any()]:
        return f"it may integrate out {listed(check.target.names(within[0]))}, which it also draws"
    return slight_faults.possible_repair(
        check, name, example, context.exact, context.records, ignored
    )


def _require_proof(
    check: BlockCheck,
    name: str,
    examination: Examination,
    shift: float,
    profile: Profile | None,
    doubt: str,
    context: Context,
) -> None:
    """An error that is large enough to show must show. One that is not must be beyond doubt."""
    example, pilot = examination.counterexample, check.pilot
    assert example
    if math.isnan(shift):
        residual = examination.failed[0].identity.residual
        shift = residual / (RESIDUAL_PER_SD * len(example.own) ** 0.5)

    @cache
    def replayed() -> Replay:
        if shift < MAY_SHOW:
            return Replay()
        redrawers = slight_faults.redrawers_of(check, name, context.exact, context.records)
        last = next((b.name for b in redrawers[::-1] if b not in pilot.after(name)), None)
        return replay(context.model, name, example, profile, recorded_after=last)

    if doubt:
        # The error that shows could be that of any block which is not known to be right.
        keys, others = {*check.target.keys, *context.latents}, pilot.after(name, wrap=True)
        has_rival = any(b.name not in context.exact and b.writes & keys for b in others)
        if has_rival or not replayed().shows:
            raise Unproven(f"it fails alone, but {doubt}")
        return
    # The replay tests one element of a discrete vector, which says little of the others.
    is_testable = len(example.own) == 1 or not examination.failed[0].form.is_discrete
    if examination.fails_typically and is_testable and shift >= MUST_SHOW:
        if replayed().shows:
            return
        if shift > replayed().resolution * (WORST_ELEMENT if len(example.own) > 1 else 1):
            raise NotCheckable("it fails alone, but no error shows at the end of the sweep")
    if slight_faults.is_rounding(check, example, context.raw) and not replayed().shows:
        raise RoundingUnclear("its error is no more than single-precision rounding could cause")


def _writers(check: BlockCheck, result: StateResult, auxiliary: set[str]) -> dict[str, set[str]]:
    """By block, the auxiliary keys that it writes; none, if `restore` vouches for their values."""
    auxiliary = auxiliary - check.pilot.sampler.earlier_values  # those are their reader's choice
    if not auxiliary or auxiliary_state.are_as_restored(check, result.state, auxiliary):
        return {}
    blocks = check.pilot.blocks
    return {name: keys for name, block in blocks.items() if (keys := block.writes & auxiliary)}


def _stale_cache(
    check: BlockCheck,
    name: str,
    result: StateResult,
    writers: dict[str, set[str]],
    fault: Judgement,
) -> dict[str, Judgement]:
    """The blame, if the block is exact with a fresh cache and fails once another block has moved.
    That is an experiment of its own, and needs no replay."""
    check, mention = check.with_new_budget(), check.pilot.sampler.mention
    if not (stale := auxiliary_state.find_stale_cache_writer(check, name, result.state, writers)):
        return {}
    keys = map(check.pilot.sampler.as_written, set[str]().union(*writers.values()))
    culprit, cache = stale[0], listed(sorted(keys))
    explanation = replace(
        explained(check, name, stale[1].identity, [])[0],
        message=f"{check.pilot.sampler.subject(culprit)} leaves {cache} out of date, and "
        f"{mention(name)} goes wrong by reading it.",
        hint=f"Compute {cache} afresh in {mention(name)}, "
        f"or after {mention(culprit)} in the sweep.",
        line=None,
        shift=math.nan,
    )
    return {
        culprit: replace(fault, explanation=explanation),
        name: Judgement("unknown", f"it reads what {culprit} leaves out of date"),
    }
