"""From each block's residuals to a judgement: exact, faulty, or not of a known form."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from samplercheck.errors import listed
from samplercheck.exactness.blame import alternative_explanations, auxiliary_state
from samplercheck.exactness.blame.explain import Explanation, account_of
from samplercheck.exactness.blame.marginals import augmented
from samplercheck.exactness.block_check import BlockCheck, StateResult
from samplercheck.exactness.identities.residuals import worst
from samplercheck.exactness.replay.kernel import Budget
from samplercheck.exactness.replay.replay_generator import NotCheckable
from samplercheck.readers.model_data import Data


@dataclass(frozen=True)
class Judgement:
    """`reason` says what an exact block is, or why a block's form is not known."""

    status: Literal["exact", "faulty", "suspect", "unknown"]
    reason: str = ""
    against: str = ""
    residual: float = math.nan
    together: tuple[str, ...] = ()  # the blocks whose own densities went into the check
    account: Explanation | None = None


class Judge:
    """Of every block, against one density."""

    def __init__(self, check: BlockCheck, raw: Data, records: Callable[[str], bool]) -> None:
        self.check, self.raw, self.records = check, raw, records
        self.judgements: dict[str, Judgement] = {}
        self.latents: set[str] = set()

    def directly(self, names: list[str]) -> dict[str, Judgement]:
        """Against the density as it stands."""
        check, found = self.check, dict[str, list[StateResult]]()
        for name in names:
            writes = check.pilot.habits[name].writes
            try:
                if not writes & check.target.keys:
                    lacked = f"it sets only {listed(sorted(writes))}, which the density lacks"
                    raise NotCheckable(lacked if writes else "it never moved")
                if read := auxiliary_state.plain_latents(check, name):
                    raise NotCheckable(f"it reads {listed(read)}, which the density lacks")
                found[name] = _afresh(check).looks(name)
            except NotCheckable as doubt:
                self.judgements[name] = Judgement("unknown", str(doubt))
        self.latents = auxiliary_state.latents(
            check, {n for n in found if not found[n][0].form.has_spare}
        )
        self._settle(check, found, self.latents)
        return self.judgements

    def with_latent(self, names: list[str]) -> dict[str, Judgement]:
        """Against the density times that of the block which draws a latent. That tests the two
        together, so a witness says only that one of them is wrong."""
        habits, judged = self.check.pilot.habits, dict[str, Judgement]()
        for key in sorted(self.latents):
            writers = [name for name, habit in habits.items() if key in habit.writes]
            readers = [
                n
                for n in names
                if key in habits[n].reads and habits[n].writes & self.check.target.keys
            ]
            if len(writers) != 1 or habits[writers[0]].writes & self.check.target.keys:
                continue
            for name in readers:
                judged[name] = self._beside(name, writers[0], key)
            passed = [name for name in readers if judged[name].status == "exact"]
            failed = [judged[name] for name in readers if judged[name].status == "suspect"]
            if failed:
                judged[writers[0]] = replace(
                    failed[0], together=tuple(n for n in readers if n not in passed)
                )
            elif passed and passed == readers:
                reason = f"a draw of {key} that makes {listed(passed)} exact"
                judged[writers[0]] = replace(
                    judged[passed[0]], reason=reason, together=tuple(passed)
                )
        return {name: one for name, one in judged.items() if one.status != "unknown"}

    def _beside(self, name: str, writer: str, key: str) -> Judgement:
        check = _afresh(self.check)
        try:
            joint = check.against(augmented(check, writer, key))
            looks = joint.looks(name)
            if not (witness := looks[0].evidence.witness):
                return replace(_exact(joint, looks), together=(writer,))
            ends = [
                [t.log_p(x, looks[0].state) for x in witness.points]
                for t in (joint.target, check.target)
            ]
            if np.ptp(np.diff(ends, axis=0)) < 1e-6:
                raise NotCheckable(f"{key} is only noise to it")
            judgement = self._attribute_fault(joint, name, looks, self.latents - {key}, {key})[name]
        except (NotCheckable, KeyError) as doubt:
            return Judgement("unknown", str(doubt))
        status: Literal["exact", "suspect"] = "exact" if judgement.status == "exact" else "suspect"
        return replace(judgement, status=status, together=(writer, *judgement.together))

    def _settle(
        self, check: BlockCheck, found: dict[str, list[StateResult]], latents: set[str]
    ) -> None:
        """Later blocks first, since an earlier one may lean on them."""
        for name, looks in found.items():
            if not looks[0].evidence.witness:
                self.judgements[name] = _exact(check, looks)
        for name in reversed([name for name, looks in found.items() if looks[0].evidence.witness]):
            try:
                verdicts = self._attribute_fault(_afresh(check), name, found[name], latents, set())
            except NotCheckable as doubt:
                verdicts = {name: Judgement("unknown", str(doubt))}
            for block, judgement in verdicts.items():
                earlier = self.judgements.get(block)
                if not (earlier and earlier.status in ("faulty", "suspect")):
                    self.judgements[block] = judgement

    def _attribute_fault(
        self,
        check: BlockCheck,
        name: str,
        looks: list[StateResult],
        latents: set[str],
        given: set[str],
    ) -> dict[str, Judgement]:
        look, habits = looks[0], check.pilot.habits
        witness = look.evidence.witness
        assert witness
        extras = auxiliary_state.that_matter(check, name, look) - given
        if extras & latents:
            raise NotCheckable(
                f"it reads {listed(sorted(extras & latents))}, which the density lacks"
            )
        if extras and witness.is_thin:
            raise NotCheckable(f"it may be a draw in other terms, given {listed(sorted(extras))}")
        parts = alternative_explanations.ignored(check, witness, look.evidence.residual)
        if within := [part for part in parts if np.isin(part, witness.pending).any()]:
            lacked = listed(check.target.names(within[0]))
            raise NotCheckable(f"it may integrate out {lacked}, which it also draws")
        unread = [variable for part in parts for variable in check.target.label(part)]
        for redrawers, marginal in alternative_explanations.collapses(
            check, name, parts, self.records
        ):
            collapsed = marginal.looks(name)
            if not collapsed[0].evidence.witness:
                exact = _exact(marginal, collapsed)
                drawn = np.concatenate(
                    [alternative_explanations.moved_by(check, later) for later in redrawers]
                )
                reason = f"{exact.reason}, with {listed(check.target.label(drawn))} integrated out"
                return {name: replace(exact, reason=reason, together=tuple(redrawers))}
            if extras:
                raise NotCheckable(
                    f"it may be a draw in other terms, given {listed(sorted(extras))}"
                )
            if collapsed[0].evidence.residual < look.evidence.residual:  # so that was its aim
                look, unread = collapsed[0], []
        exact_ones = {block for block, one in self.judgements.items() if one.status == "exact"}
        alternative_explanations.require_no_repair(check, name, witness, exact_ones)
        alternative_explanations.require_steady(check, name, looks[0], self.raw)

        fault = Judgement("faulty", "", check.target.name, look.evidence.residual)
        writers = {n: keys for n, habit in habits.items() if (keys := habit.writes & extras)}
        if not writers or auxiliary_state.are_as_restored(check, looks[0].state, extras):
            return {name: replace(fault, account=account_of(name, look.evidence, unread))}
        if spoiled := auxiliary_state.find_stale_cache_writer(check, name, looks[0].state, writers):
            culprit, account = spoiled[0], account_of(name, spoiled[1].evidence, [])
            cache = listed(sorted(extras))
            message = f"{culprit} leaves {cache} out of date, and {name} goes wrong by reading it."
            hint = f"Compute {cache} afresh in {name}, or after {culprit} in the sweep."
            stale = replace(account, message=message, hint=hint, line=None, shift=math.nan)
            return {
                culprit: replace(fault, account=stale),
                name: Judgement("unknown", f"it reads what {culprit} leaves out of date"),
            }
        fault = replace(fault, account=account_of(name, look.evidence, unread))
        group = [*dict.fromkeys([name, *writers])]
        if len(group) == 1:
            return {name: fault}
        return {
            block: replace(fault, status="suspect", together=tuple(n for n in group if n != block))
            for block in group
        }


def _afresh(check: BlockCheck) -> BlockCheck:
    return replace(check, budget=Budget())


def _exact(check: BlockCheck, looks: list[StateResult]) -> Judgement:
    evidence = worst([look.evidence for look in looks])
    extent = f", checked in {evidence.extent}" if evidence.extent else ""
    return Judgement("exact", evidence.kind + extent, check.target.name, evidence.residual)
