"""The task that tests a sampler's blocks against each other, and what it found, in words."""

from dataclasses import dataclass

from numpy.random import default_rng

from samplercheck.defaults import CANDIDATE
from samplercheck.errors import counted, listed
from samplercheck.exactness.contradictions.search import (
    Outcome,
    Relation,
    Search,
    find_contradictions,
)
from samplercheck.exactness.judge_blocks import quietly
from samplercheck.exactness.pilot.run import run_pilot
from samplercheck.findings import GATES
from samplercheck.result import BlockResult, Finding
from samplercheck.suite.case import Case
from samplercheck.suite.sampler import Sampler, is_public
from samplercheck.workflows.blocks.updates import NoBlocks, open_blocks
from samplercheck.workflows.sampling.lengths import first_settings

OTHER_UPDATES = "the other updates"  # what a block was checked against


@dataclass(frozen=True)
class Consistency:
    blocks: tuple[BlockResult, ...] = ()
    notes: tuple[Finding, ...] = ()  # on pairs that need not be at fault, or could not be tested
    shown: str = ""  # a sentence on the pairs that fit one density, if any do
    why_no_blocks: str = ""
    has_density: bool = False  # the sampler has a `log_density`, so nothing was tested here


def check_consistency(case: Case, seed: int) -> Consistency:
    try:
        with open_blocks(case, seed) as sampler:
            if sampler.offers("log_density"):
                return Consistency(has_density=True)
            return consistency_of(sampler, case, seed)
    except NoBlocks as why:
        return Consistency(why_no_blocks=str(why))


def consistency_of(sampler: Sampler, case: Case, seed: int) -> Consistency:
    def records(key: str) -> bool:
        return is_public(key) and key not in sampler.latents and case.records(key)

    with quietly():
        data, warmup = sampler.prepared(case.data), first_settings(case, CANDIDATE, 0).warmup
        pilot = run_pilot(sampler, data, warmup, default_rng([seed, 0]), finds_unusual=False)
        return _Account(find_contradictions(pilot, seed, records), sampler, case).whole()


@dataclass(frozen=True)
class _Account:
    search: Search
    sampler: Sampler
    case: Case

    def whole(self) -> Consistency:
        blocks = (self._blamed(name) or self._not_blamed(name) for name in self.sampler.blocks)
        return Consistency(tuple(blocks), tuple(self._notes()), self._shown())

    def _pair(self, relation: Relation) -> str:
        """Such as "line 11 (beta) and line 12 (sigma2)"."""
        mention, (first, second) = self.sampler.mention, relation.blocks
        if first == second:
            return f"{mention(first)} ({listed(relation.labels)})"
        parts = zip(relation.blocks, relation.labels, strict=True)
        return " and ".join(f"{mention(block)} ({label})" for block, label in parts)

    def _blamed(self, name: str) -> BlockResult | None:
        failed = self.search.having(Outcome.CONTRADICTORY)
        own = [one for one in failed if set(one.blocks) == {name}]
        # A block that contradicts itself explains its contradictions with others.
        alone = {one.blocks[0] for one in failed if one.blocks[0] == one.blocks[1]}
        pairs = [one for one in failed if not alone & set(one.blocks)]
        shared = set(self.sampler.blocks).intersection(*(one.blocks for one in pairs))
        involved = own or [one for one in pairs if name in one.blocks]
        if not involved or (not own and len(shared) == 1 and name not in shared):
            return None
        worst = max(involved, key=lambda one: one.residual)
        others = tuple(dict.fromkeys(b for one in involved for b in one.blocks if b != name))
        is_told = bool(own) or len(shared) == 1
        location = self.sampler.location(name, self.case.root)
        return BlockResult(
            name,
            location,
            "faulty" if is_told else "suspect",
            self._contradiction(name, worst, others if is_told else ()),
            tested_with=others,
            method="exact",
            against=OTHER_UPDATES,
            residual=worst.residual,
            line=location * (name in self.sampler.locations),
            witness=self._witness(worst) * (is_told or name == worst.blocks[0]),
        )

    def _contradiction(self, name: str, relation: Relation, contradicted: tuple[str, ...]) -> str:
        subject, mention = self.sampler.subject(name), self.sampler.mention
        if len(relation.labels) == 1:
            return (
                f"{subject} is in detailed balance for no density of {relation.labels[0]}: its "
                "acceptance ratio does not fit its proposal, as when a Hastings term is wrong."
            )
        both = " and ".join(relation.labels)
        if contradicted:
            return (
                f"{subject} contradicts {listed(map(mention, contradicted))}, and is the one "
                "update in every contradiction. That assumes that each is meant to keep its full "
                "conditional."
            )
        return (
            f"No density has the conditionals of {self._pair(relation)}: they disagree on a term "
            f"that holds both {both}. That assumes that each is meant as a full conditional."
        )

    def _witness(self, relation: Relation) -> str:
        first, second = (f"{term:.4g}" for term in relation.terms)
        if len(relation.labels) == 1:
            return (
                f"Between two values of {relation.labels[0]} it implies a log ratio of densities "
                f"of {first} in one move, but of {second} in two."
            )
        by = [f"the update of {label}" for label in relation.labels]
        return (
            f"When {' and '.join(relation.labels)} both change a little, their joint term in the "
            f"log density changes by {first} going by {by[0]}, but by {second} going by {by[1]}."
        )

    def _not_blamed(self, name: str) -> BlockResult:
        location, subject = self.sampler.location(name, self.case.root), self.sampler.subject(name)
        fitting = [one for one in self.search.having(Outcome.CONSISTENT) if name in one.blocks]
        if not fitting:
            why = self.search.unknown.get(name, "no other update could be held against it")
            return BlockResult(name, location, "not tested", f"{subject} was not tested: {why}.")
        is_partial = any(one.is_partial for one in fitting)
        return BlockResult(
            name,
            location,
            "passes",
            f"{subject} fits one density with the updates that it was held against.",
            against=OTHER_UPDATES,
            residual=max(one.residual for one in fitting),
            is_partial=is_partial,
        )

    def _shown(self) -> str:
        fitting = self.search.having(Outcome.CONSISTENT)
        pairs = [one for one in fitting if len(one.labels) == 2]
        moves = [self.sampler.mention(one.blocks[0]) for one in fitting if one not in pairs]
        parts = [
            f"{counted(len(pairs), 'pair')} of updates that read each other",
            f"the Metropolis step{'s' * (len(moves) > 1)} of {listed(moves)}",
        ]
        tested = " and for ".join(
            p for p, found in zip(parts, (pairs, moves), strict=True) if found
        )
        where = "states and elements" if any(one.is_partial for one in fitting) else "states"
        return f"That was tested for {tested}, at a few {where}." * bool(fitting)

    def _notes(self) -> list[Finding]:
        notes, mention = [], self.sampler.mention
        for one in self.search.having(Outcome.UNPROVEN):
            message = f"The test fails for {self._pair(one)}, but proves no fault: {one.reason}."
            notes.append(GATES["may_contradict"].finding(message, engine=CANDIDATE))
        for one in self.search.having(Outcome.ONE_SIDED):
            message = (
                f"The update of {one.labels[0]} ({mention(one.blocks[0])}) reads {one.labels[1]}, "
                f"whose own update ({mention(one.blocks[1])}) ignores it. That is right only if "
                f"{one.labels[0]} is integrated out there, or is a prediction."
            )
            notes.append(GATES["pair_not_tested"].finding(message, engine=CANDIDATE))
        for one in self.search.having(Outcome.UNCHECKED):
            message = f"No test was made of {self._pair(one)}: {one.reason}."
            notes.append(GATES["pair_not_tested"].finding(message, engine=CANDIDATE))
        return notes
