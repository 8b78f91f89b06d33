"""Summarise one side's draws and run the diagnostics that need no other side.

A side that fails one of these gates cannot lead to "agree". Only the quantities that are compared
have a say in them.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from itertools import compress

import numpy as np

from samplercheck.checks.convergence import divergences, gates, symmetries
from samplercheck.checks.convergence.label_switching import label_switching
from samplercheck.checks.convergence.resampled_draws import copies_together
from samplercheck.checks.convergence.sound_part import Part, sound_part
from samplercheck.checks.estimators.array_operations import (
    LARGEST,
    chunks,
    is_constant,
    subset_to_search,
)
from samplercheck.checks.estimators.summary import (
    SHORTEST_CHAIN,
    Ranked,
    summarise,
    summarise_without_ess,
)
from samplercheck.checks.rounding.precision import rounding_constants
from samplercheck.checks.threads import in_threads
from samplercheck.checks.two_sample.sample_size import round_up
from samplercheck.draws import Array, Draws, Lengths, variable_of
from samplercheck.errors import listed
from samplercheck.findings import GATES, is_sound
from samplercheck.result import EngineResult, Finding, Summary

SWITCHING_SIGNS = ("unmixed", "burn_in", "low_ess")  # label switching can cause each of these


@dataclass(frozen=True)
class ExaminedDraws:
    """One side's draws as scalar quantities, with their summaries and findings in `result`."""

    draws: Draws
    result: EngineResult
    is_baseline: bool
    whole: Draws  # the compared variables, before they were flattened into scalar quantities
    compared: Draws  # those of `draws` that have a say in the verdict
    unfit: frozenset[str] = frozenset()  # quantities with NaN, infinite or overflowing draws
    part: Part | None = None  # draws that may be free from the problem that was found
    # By finding's code, the most that its problem could move a mean, in sd, where that is known.
    bounds: Mapping[str, float] = field(default_factory=dict)
    # If these draws were reordered or chosen from others: those chains' lengths, and the indices.
    origin: tuple[Lengths, Array] | None = None

    @property
    def name(self) -> str:
        return self.result.name

    @property
    def is_sound(self) -> bool:
        """Whether no finding makes these draws unreliable for a comparison."""
        return is_sound(self.result)

    def could_explain(self, finding: Finding) -> float:
        """The largest difference that one of this side's findings could cause, in sd of whatever
        function of the draws is tested. It is infinite if no rejection can be trusted."""
        if finding.code in self.bounds:
            return self.bounds[finding.code]
        gate = GATES[finding.code]
        is_flaw = not gate.spares_draws if self.is_baseline else gate.voids_errors
        return math.inf if is_flaw and finding.verdict != "agree" else 0.0

    @property
    def least_ess(self) -> float:
        """The smallest bulk ESS of a compared quantity, or the number of draws if none has one."""
        summaries = (s for s in self.result.summaries if s.quantity in self.compared.variables)
        return min((s.ess_bulk for s in summaries if s.ess_bulk > 0), default=self.draws.total)

    @property
    def has_moved(self) -> bool:
        return any(summary.ess_bulk > 0 for summary in self.result.summaries)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the draws and their findings, for use as a cache key."""
        described = self.result, replace(self.draws, variables={}), list(self.compared.variables)
        digest = sha256(repr(described).encode())
        for name, values in self.draws.variables.items():
            digest.update(repr((name, values.dtype.str, values.shape)).encode())
            digest.update(values.tobytes())
        return digest.hexdigest()

    def summaries(self) -> dict[str, Summary]:
        return {summary.quantity: summary for summary in self.result.summaries}

    def place(self, position: int) -> str:
        """The chain and draw from which the draw at this index originally came, in words."""
        if self.origin is None:
            return gates.place(self.draws.lengths, position)
        return gates.place(self.origin[0], self.origin[1][position])


def examine(
    name: str,
    draws: Draws,
    *,
    is_baseline: bool,
    compared: Collection[str] | None = None,
    known: EngineResult | None = None,
) -> ExaminedDraws:
    """Summarise every quantity of `draws`, and run the single-side diagnostics.

    `name` is the side's name in messages. Some problems have another verdict in a baseline than in
    the candidate. `compared` names the quantities to diagnose, by default all. `known` is the
    result of an earlier call in which the same draws passed every gate, and saves repeating the
    work.
    """
    judged = divergences.with_divergences_judged if is_baseline else divergences.as_candidate
    given = judged(name, draws)
    draws = given.flattened()
    constants = rounding_constants(draws.variables)
    settled = {
        quantity: np.broadcast_to(value, draws.total) for quantity, value in constants.items()
    }
    draws = replace(draws, variables={**draws.variables, **settled})
    chosen = _only(draws, draws.variables if compared is None else compared)
    stems = {variable_of(quantity) for quantity in chosen.variables}
    whole = _only(given, {v for v in given.variables if v in stems or v in chosen.variables})
    bounds = {"divergences": divergences.largest_bias(draws, draws.findings)} if is_baseline else {}
    if known and [summary.quantity for summary in known.summaries] == list(draws.variables):
        return ExaminedDraws(draws, known, is_baseline, whole, chosen, bounds=bounds)

    summaries, unfit, symptoms = _summaries_and_symptoms(draws, list(chosen.variables))
    own = [summary for summary in summaries if summary.quantity in chosen.variables]
    unreliable = list(gates.unreliable(name, draws, own, symptoms, is_baseline))
    if any(finding.code in SWITCHING_SIGNS for finding in unreliable):
        switching = label_switching(name, whole) or symmetries.among_chains(name, whole)
        unreliable = [switching] if switching else unreliable
    earlier = [replace(finding, engine=name) for finding in draws.findings]
    # Whatever ran the chains may have seen that they are copies, and can say why.
    codes = {finding.code for finding in earlier if finding.verdict != "agree"}
    findings = [
        *gates.unfit_values(name, given, unfit, chosen.variables, is_baseline),
        *(finding for finding in unreliable if finding.code not in codes),
        *earlier,
    ]
    if rounded := [quantity for quantity in constants if quantity in chosen.variables]:
        message = f"In {name}, only rounding error varies in {listed(rounded)}."
        findings.append(GATES["constant"].finding(message, engine=name))
    are_copies = any(finding.code == "copied_chains" for finding in findings)
    result = EngineResult(name, draws.lengths, summaries, tuple(findings), draws.divergences)
    part = sound_part(draws.lengths, symptoms, are_copies)
    return ExaminedDraws(draws, result, is_baseline, whole, chosen, frozenset(unfit), part, bounds)


def _only(draws: Draws, names: Collection[str]) -> Draws:
    return replace(draws, variables={n: x for n, x in draws.variables.items() if n in names})


def _summaries_and_symptoms(
    draws: Draws, compared: list[str]
) -> tuple[tuple[Summary, ...], list[str], gates.Symptoms]:
    """Each quantity's summary, those that are unfit, and the problems of those compared."""
    measurable = not draws.exact and min(draws.lengths) >= SHORTEST_CHAIN
    searched, diagnosed = subset_to_search(compared) if compared else [], set(compared)

    def of_chunk(chunk: Sequence[str]) -> tuple[list[Summary], list[str], gates.Symptoms]:
        x = draws.rows(chunk)
        fit = np.asarray((x.max(axis=-1) < LARGEST) & (x.min(axis=-1) > -LARGEST))
        usable = fit & measurable
        usable[usable] = ~is_constant(x[usable])
        summaries = [
            summarise_without_ess(chunk[row], x[row], draws.exact)
            for row in np.flatnonzero(~usable).tolist()
        ]
        symptoms = gates.Symptoms()
        if moving := list(compress(chunk, usable)):
            x = x[usable]
            ranked = Ranked(x, draws.lengths)
            summaries += summarise(moving, x, draws.lengths, ranked)
            if chunk[0] in diagnosed:
                level = gates.GATE_LEVEL / len(compared)
                symptoms = gates.symptoms_of(moving, ranked, level, searched)
        return summaries, list(compress(chunk, ~fit)), symptoms

    others = [name for name in draws.variables if name not in diagnosed]
    summaries: dict[str, Summary] = {}
    unfit: list[str] = []
    symptoms = gates.Symptoms()
    for names in (compared, others):
        for some, unfit_ones, found in in_threads(of_chunk, chunks(names, draws.total)):
            summaries |= {summary.quantity: summary for summary in some}
            unfit += unfit_ones
            symptoms.add(found)
    return tuple(summaries[quantity] for quantity in draws.variables), unfit, symptoms


def as_tested(side: ExaminedDraws, others: Sequence[ExaminedDraws]) -> ExaminedDraws:
    """The draws of a side on which the tests are run, given the `others` that it is compared with.

    They are its sound part if it has one, with the copies of any resampled draw made adjacent. They
    keep the findings of the whole.
    """
    side = _in_sound_part(side)
    is_copied = any(f.code == "copied_chains" for f in side.result.findings)
    if side.draws.exact or (is_copied and "copied_chains" not in side.bounds):
        return side
    return _with_copies_together(side, others)


def _in_sound_part(side: ExaminedDraws) -> ExaminedDraws:
    """The part of a side whose errors can be trusted, or the side itself if it has none."""
    tested, parts = side, list[Part]()
    # Chains with burn-in may be copies too, but each problem is removed only once.
    while (part := tested.part) and part.code not in [earlier.code for earlier in parts]:
        tested = _rearranged(tested, part.rows, part.lengths)
        parts.append(part)
    if not parts or any(GATES[finding.code].voids_errors for finding in tested.result.findings):
        return side
    used = ", and of that ".join(part.description for part in parts)
    note = GATES["part_tested"].finding(
        f"The tests used only {used}, in {side.name}.", engine=side.name
    )
    bounds = {**side.bounds, **{part.code: part.bound for part in parts}}
    return _with_findings(replace(tested, bounds=bounds), [*side.result.findings, note])


def _with_copies_together(side: ExaminedDraws, others: Sequence[ExaminedDraws]) -> ExaminedDraws:
    """The side with each draw's copies made adjacent, if it was resampled; otherwise unchanged.

    See `resampled_draws`. The other sides help to tell resampling from a discrete distribution.
    """
    if (order := copies_together(side.compared, [other.compared for other in others])) is None:
        return side
    again = _rearranged(side, order, side.draws.lengths)
    note = GATES["resampled"].finding(
        f"The draws of {side.name} repeat in no order, as after resampling, so the "
        f"{side.draws.total:,} of them count as about {round_up(again.least_ess):,}.",
        engine=side.name,
    )
    # The new order gives the right ESS, but the other diagnostics need the original order.
    findings = [*side.result.findings, note]
    if all(side.could_explain(finding) < math.inf for finding in findings):
        findings += [f for f in again.result.findings if f.code == "low_ess"]
    return _with_findings(again, findings)


def _rearranged(side: ExaminedDraws, rows: Array, lengths: Lengths) -> ExaminedDraws:
    """Examine afresh the side's draws at these indices, which form chains of these lengths."""
    draws = replace(side.draws.taking(rows, lengths), findings=(), divergences=0)
    again = examine(
        side.name, draws, is_baseline=side.is_baseline, compared=side.compared.variables
    )
    origin = (side.origin[0], side.origin[1][rows]) if side.origin else (side.draws.lengths, rows)
    return replace(
        again,
        result=replace(again.result, divergences=side.result.divergences),
        whole=side.whole.taking(rows, lengths),
        bounds=side.bounds,
        origin=origin,
    )


def _with_findings(side: ExaminedDraws, findings: Sequence[Finding]) -> ExaminedDraws:
    return replace(side, result=replace(side.result, findings=tuple(findings)))
