"""Examining one side alone. A side that fails a gate cannot lead to "agree"."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256

import numpy as np

from samplercheck.checks.convergence import gates
from samplercheck.checks.convergence.label_switching import label_switching
from samplercheck.checks.convergence.resampled_draws import copies_together
from samplercheck.checks.estimators.array_operations import LARGEST, chunks, is_constant, spaced
from samplercheck.checks.estimators.summary import (
    SHORTEST_CHAIN,
    Ranked,
    summarise,
    summarise_plainly,
)
from samplercheck.checks.rounding.precision import rounding_constants
from samplercheck.checks.two_sample.sample_size import round_up
from samplercheck.draws import Array, Draws
from samplercheck.errors import listed
from samplercheck.findings import GATES
from samplercheck.result import EngineResult, Summary

SWITCHING_SIGNS = ("unmixed", "burn_in", "low_ess")  # what label switching looks like at first


@dataclass(frozen=True)
class ExaminedDraws:
    """Flattened draws, and what they show by themselves."""

    draws: Draws
    result: EngineResult
    is_baseline: bool
    whole: Draws  # as they came, with their arrays
    unfit: frozenset[str] = frozenset()  # the quantities that no test can use
    order: Array | None = None  # if the draws were reordered, where each one came from

    @property
    def name(self) -> str:
        return self.result.name

    @property
    def is_sound(self) -> bool:
        return all(
            finding.verdict == "agree" or GATES[finding.code].spares_draws
            for finding in self.result.findings
        )

    @property
    def least_ess(self) -> float:
        figures = (summary.ess_bulk for summary in self.result.summaries)
        return min((ess for ess in figures if ess > 0), default=self.draws.total)

    @property
    def has_moved(self) -> bool:
        return any(summary.ess_bulk > 0 for summary in self.result.summaries)

    @cached_property
    def fingerprint(self) -> str:
        """The same for two sides only if they would be judged alike."""
        digest = sha256(repr((self.result, replace(self.draws, variables={}))).encode())
        for name, values in self.draws.variables.items():
            digest.update(repr((name, values.dtype.str, values.shape)).encode())
            digest.update(values.tobytes())
        return digest.hexdigest()

    def summaries(self) -> dict[str, Summary]:
        return {summary.quantity: summary for summary in self.result.summaries}

    def place(self, position: int) -> str:
        return gates.place(
            self.draws.lengths, position if self.order is None else self.order[position]
        )


def examine(
    name: str, draws: Draws, *, is_baseline: bool, known: EngineResult | None = None
) -> ExaminedDraws:
    """`known` is what an earlier look at the same draws found, if they passed every gate."""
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
    symptoms, searched = gates.Symptoms(), spaced(names)
    for chunk in chunks(names, draws.total):
        x = draws.rows(chunk)
        fit = np.asarray((x.max(axis=-1) < LARGEST) & (x.min(axis=-1) > -LARGEST))
        unfit += [q for q, ok in zip(chunk, fit, strict=True) if not ok]
        usable = fit & measurable
        usable[usable] = ~is_constant(x[usable])
        for row in np.flatnonzero(~usable).tolist():
            summaries[chunk[row]] = summarise_plainly(chunk[row], x[row], draws.exact)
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
    """The side examined afresh, if its draws repeat in no order."""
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
    # The new order says what the draws are worth, but only the old one shows a flaw in a chain.
    findings = [*side.result.findings, note]
    if side.is_sound:
        findings += [f for f in again.result.findings if f.code == "low_ess"]
    return replace(
        again, result=replace(again.result, findings=tuple(findings)), whole=side.whole, order=order
    )
