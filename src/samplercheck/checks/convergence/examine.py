"""Summarise one side's draws and run the diagnostics that need no other side.

A side that fails one of these gates cannot lead to "agree".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256

import numpy as np

from samplercheck.checks.convergence import gates
from samplercheck.checks.convergence.label_switching import label_switching
from samplercheck.checks.convergence.resampled_draws import copies_together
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
from samplercheck.checks.two_sample.sample_size import round_up
from samplercheck.draws import Array, Draws
from samplercheck.errors import listed
from samplercheck.findings import GATES
from samplercheck.result import EngineResult, Summary

SWITCHING_SIGNS = ("unmixed", "burn_in", "low_ess")  # label switching can cause each of these


@dataclass(frozen=True)
class ExaminedDraws:
    """One side's draws as scalar quantities, with their summaries and findings in `result`."""

    draws: Draws
    result: EngineResult
    is_baseline: bool
    whole: Draws  # the draws before they were flattened into scalar quantities
    unfit: frozenset[str] = frozenset()  # quantities with NaN, infinite or overflowing draws
    order: Array | None = None  # if the draws were reordered, the original index of each

    @property
    def name(self) -> str:
        return self.result.name

    @property
    def is_sound(self) -> bool:
        """Whether no finding makes these draws unreliable for a comparison."""
        return all(
            finding.verdict == "agree" or GATES[finding.code].spares_draws
            for finding in self.result.findings
        )

    @property
    def least_ess(self) -> float:
        """The smallest bulk ESS of any quantity, or the number of draws if none has an ESS."""
        figures = (summary.ess_bulk for summary in self.result.summaries)
        return min((ess for ess in figures if ess > 0), default=self.draws.total)

    @property
    def has_moved(self) -> bool:
        return any(summary.ess_bulk > 0 for summary in self.result.summaries)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the draws and their findings, for use as a cache key."""
        digest = sha256(repr((self.result, replace(self.draws, variables={}))).encode())
        for name, values in self.draws.variables.items():
            digest.update(repr((name, values.dtype.str, values.shape)).encode())
            digest.update(values.tobytes())
        return digest.hexdigest()

    def summaries(self) -> dict[str, Summary]:
        return {summary.quantity: summary for summary in self.result.summaries}

    def place(self, position: int) -> str:
        """The chain and draw from which the draw at this index originally came, in words."""
        return gates.place(
            self.draws.lengths, position if self.order is None else self.order[position]
        )


def examine(
    name: str, draws: Draws, *, is_baseline: bool, known: EngineResult | None = None
) -> ExaminedDraws:
    """Summarise every quantity of `draws`, and run the single-side diagnostics.

    `name` is the side's name in messages. Some problems have another verdict in a baseline than in
    the candidate. `known` is the result of an earlier call in which the same draws passed every
    gate, and saves repeating the work.
    """
    whole, draws = draws, draws.flattened()
    constants = rounding_constants(draws.variables)
    settled = {
        quantity: np.broadcast_to(value, draws.total) for quantity, value in constants.items()
    }
    draws = replace(draws, variables={**draws.variables, **settled})
    names = list(draws.variables)
    if known and [summary.quantity for summary in known.summaries] == names:
        return ExaminedDraws(draws, known, is_baseline, whole)

    measurable = not draws.exact and min(draws.lengths) >= SHORTEST_CHAIN
    summaries: dict[str, Summary] = {}
    unfit: list[str] = []
    symptoms, searched = gates.Symptoms(), subset_to_search(names)
    for chunk in chunks(names, draws.total):
        x = draws.rows(chunk)
        fit = np.asarray((x.max(axis=-1) < LARGEST) & (x.min(axis=-1) > -LARGEST))
        unfit += [q for q, ok in zip(chunk, fit, strict=True) if not ok]
        usable = fit & measurable
        usable[usable] = ~is_constant(x[usable])
        for row in np.flatnonzero(~usable).tolist():
            summaries[chunk[row]] = summarise_without_ess(chunk[row], x[row], draws.exact)
        if usable.any():
            moving = [q for q, ok in zip(chunk, usable, strict=True) if ok]
            ranked = Ranked(x[usable], draws.lengths)
            summaries |= {
                s.quantity: s for s in summarise(moving, x[usable], draws.lengths, ranked)
            }
            gates.note_symptoms(symptoms, moving, ranked, gates.GATE_LEVEL / len(names), searched)

    ordered = tuple(summaries[quantity] for quantity in names)
    unreliable = list(gates.unreliable(name, draws, ordered, symptoms, is_baseline))
    if any(finding.code in SWITCHING_SIGNS for finding in unreliable):
        unreliable = [found] if (found := label_switching(name, whole)) else unreliable
    findings = [
        *gates.unfit_values(name, draws, unfit, is_baseline),
        *unreliable,
        *gates.divergent(name, draws, is_baseline),
        *(replace(finding, engine=name) for finding in draws.findings),
    ]
    if constants:
        message = f"In {name}, only rounding error varies in {listed(constants)}."
        findings.append(GATES["constant"].finding(message, engine=name))
    result = EngineResult(name, draws.lengths, ordered, tuple(findings), draws.divergences)
    return ExaminedDraws(draws, result, is_baseline, whole, frozenset(unfit))


def with_copies_together(side: ExaminedDraws, others: Sequence[ExaminedDraws]) -> ExaminedDraws:
    """The side with each draw's copies made adjacent, if it was resampled; otherwise unchanged.

    See `resampled_draws`. The other sides help to tell resampling from a discrete distribution.
    """
    if side.draws.exact or any(f.code == "copied_chains" for f in side.result.findings):
        return side
    if (order := copies_together(side.draws, [other.draws for other in others])) is None:
        return side
    again = examine(
        side.name, side.draws.taking(order, side.draws.lengths), is_baseline=side.is_baseline
    )
    note = GATES["resampled"].finding(
        f"The draws of {side.name} repeat in no order, as after resampling, so the "
        f"{side.draws.total:,} of them count as about {round_up(again.least_ess):,}.",
        engine=side.name,
    )
    # The new order gives the right ESS, but the other diagnostics need the original order.
    findings = [*side.result.findings, note]
    if side.is_sound:
        findings += [f for f in again.result.findings if f.code == "low_ess"]
    return replace(
        again, result=replace(again.result, findings=tuple(findings)), whole=side.whole, order=order
    )
