"""Examining one side alone. A side that fails a gate cannot lead to "agree"."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from samplercheck.checks import copies, mixing
from samplercheck.checks.burn_in import burn_in, starting_value
from samplercheck.checks.gates import GATES
from samplercheck.checks.precision import rounding_constants
from samplercheck.checks.repeats import copies_together
from samplercheck.checks.rows import LARGEST, chunks, has_many_chains, is_constant, spaced
from samplercheck.checks.summary import SHORTEST_CHAIN, Ranked, summarise, summarise_plainly
from samplercheck.draws import Array, Draws, Lengths
from samplercheck.errors import listed
from samplercheck.result import EngineResult, Finding, Summary

GATE_LEVEL = 0.002  # a gate's chance of stopping a correct sampler, over all its quantities
FEWEST_DRAWS = 100
FEWEST_DRAWS_PER_CHAIN, FEWEST_IN_MANY_CHAINS = 20, 10
LEAST_ESS = 100  # below this, an estimate of Monte Carlo error is itself mostly error


@dataclass(frozen=True)
class Side:
    """Flattened draws, and what they show by themselves."""

    draws: Draws
    result: EngineResult
    is_baseline: bool
    unfit: frozenset[str] = frozenset()  # the quantities that no test can use
    order: Array | None = None  # if the draws were reordered, where each one came from

    @property
    def name(self) -> str:
        return self.result.name

    @property
    def is_sound(self) -> bool:
        return all(finding.verdict == "agree" for finding in self.result.findings)

    @property
    def least_ess(self) -> float:
        figures = (summary.ess_bulk for summary in self.result.summaries)
        return min((ess for ess in figures if ess > 0), default=self.draws.total)

    def summaries(self) -> dict[str, Summary]:
        return {summary.quantity: summary for summary in self.result.summaries}

    def place(self, position: int) -> str:
        return place(self.draws.lengths, position if self.order is None else self.order[position])


@dataclass
class _Symptoms:
    """By quantity, a measure of each trouble that it shows."""

    burn_in: dict[str, float] = field(default_factory=dict)
    unmixed: dict[str, float] = field(default_factory=dict)
    copies: dict[str, str] = field(default_factory=dict)


def examine(
    name: str, draws: Draws, *, is_baseline: bool, known: EngineResult | None = None
) -> Side:
    """`known` is what an earlier look at the same draws found, if they passed every gate."""
    draws = draws.flattened()
    constants = rounding_constants(draws.variables)
    settled = {
        quantity: np.broadcast_to(value, draws.total) for quantity, value in constants.items()
    }
    draws = replace(draws, variables={**draws.variables, **settled})
    names = list(draws.variables)
    if known and [summary.quantity for summary in known.summaries] == names:
        return Side(draws, known, is_baseline)

    measurable = not draws.exact and min(draws.lengths) >= SHORTEST_CHAIN
    summaries: dict[str, Summary] = {}
    unfit: list[str] = []
    symptoms, searched = _Symptoms(), spaced(names)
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
            _note_symptoms(symptoms, moving, ranked, GATE_LEVEL / len(names), searched)

    ordered = tuple(summaries[quantity] for quantity in names)
    findings = [
        *_unfit(name, draws, unfit, is_baseline),
        *_unreliable(name, draws, ordered, symptoms, is_baseline),
        *_divergent(name, draws, is_baseline),
        *(replace(finding, engine=name) for finding in draws.findings),
    ]
    if constants:
        message = f"In {name}, only rounding error varies in {listed(constants)}."
        findings.append(GATES["constant"].finding(message, engine=name))
    result = EngineResult(name, draws.lengths, ordered, tuple(findings), draws.divergences)
    return Side(draws, result, is_baseline, frozenset(unfit))


def with_copies_together(side: Side, others: Sequence[Side]) -> Side:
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
    return replace(again, result=replace(again.result, findings=tuple(findings)), order=order)


def _is_too_short(lengths: Lengths) -> bool:
    return min(lengths) < (
        FEWEST_IN_MANY_CHAINS if has_many_chains(lengths) else FEWEST_DRAWS_PER_CHAIN
    )


def _note_symptoms(
    symptoms: _Symptoms, names: list[str], ranked: Ranked, level: float, searched: list[str]
) -> None:
    if _is_too_short(ranked.lengths):
        return
    if has_many_chains(ranked.lengths):
        drops = np.array([mixing.common_drift(ranked, row, level) for row in range(len(names))])
    else:
        drops = burn_in(ranked.x, ranked.scores, ranked.lengths, level)
    for row, name in enumerate(names):
        if drops[row]:
            symptoms.burn_in[name] = drops[row]
        if mixing.is_unmixed(ranked, row, level):
            symptoms.unmixed[name] = ranked.rhat[row]
        is_searched = name in searched and not symptoms.copies
        if is_searched and (how := copies.dependence_in(ranked.scores[row], ranked.lengths)):
            symptoms.copies[name] = how


def _unfit(name: str, draws: Draws, unfit: list[str], is_baseline: bool) -> Iterator[Finding]:
    bad = [quantity for quantity in unfit if not np.isfinite(draws.variables[quantity]).all()]
    if huge := [quantity for quantity in unfit if quantity not in bad]:
        values = draws.variables[huge[0]]
        position = int(np.abs(values).argmax())
        yield GATES["overflow"].finding(
            f"{name} has draws of {listed(huge)} too large to add up: {huge[0]} is "
            f"{values[position]:.3g} at {place(draws.lengths, position)}.",
            huge[0],
            name,
        )
    if bad:
        values = draws.variables[bad[0]]
        positions = np.flatnonzero(~np.isfinite(values))
        yield GATES["non_finite"].finding(
            f"{name} has NaN or infinite draws of {listed(bad)}: {bad[0]} is "
            f"{values[positions[0]]} at {place(draws.lengths, int(positions[0]))}, "
            f"and not finite in {len(positions):,} of {draws.total:,} draws.",
            bad[0],
            name,
            verdict=None if is_baseline else "disagree",
        )


def _unreliable(
    name: str, draws: Draws, summaries: Sequence[Summary], symptoms: _Symptoms, is_baseline: bool
) -> Iterator[Finding]:
    """At most one finding: each of these causes brings the later ones with it."""

    def finding(code: str, message: str, quantity: str | None = None, **details: str) -> Finding:
        return GATES[code].finding(message, quantity, name, verdict=None, **details)

    shortest = min(draws.lengths)
    slow = {s.quantity: s.ess_bulk for s in summaries if s.ess_bulk < LEAST_ESS}
    if draws.total < FEWEST_DRAWS or _is_too_short(draws.lengths):
        swapped = " Arrays must be (chain, draw, ...)." if len(draws.lengths) > shortest else ""
        yield finding(
            "too_few_draws",
            f"{name} has too few draws to estimate Monte Carlo error: {draws.total:,} in all, "
            f"and {shortest:,} in its shortest chain.",
            axes=swapped,
        )
    elif symptoms.copies:
        quantity, how = next(iter(symptoms.copies.items()))
        yield finding(
            "copied_chains",
            f"The chains of {name} are not independent: in {quantity}, {how}.",
            quantity,
        )
    elif set(symptoms.burn_in.values()) == {1}:
        yield starting_value(name, symptoms.burn_in, is_baseline)
    elif symptoms.burn_in:
        quantity = max(symptoms.burn_in, key=symptoms.burn_in.__getitem__)
        drop = min(round_up(max(symptoms.burn_in[quantity], 10)), shortest // 2)
        how = "" if is_baseline else f" (--warmup {drop}, on top of any that you drop now)"
        yield finding(
            "burn_in",
            f"{name} still has its burn-in: the first draws of {listed(symptoms.burn_in)} "
            "do not belong to the rest of the chain.",
            quantity,
            draws=f"{drop:,}",
            flag=how,
        )
    elif symptoms.unmixed:
        quantity = max(symptoms.unmixed, key=symptoms.unmixed.__getitem__)
        yield finding(
            "unmixed",
            f"The chains of {name} have not mixed in {listed(symptoms.unmixed)}: "
            f"{quantity} has R-hat {symptoms.unmixed[quantity]:.3g}.",
            quantity,
        )
    elif slow:
        quantity = min(slow, key=slow.__getitem__)
        yield finding(
            "low_ess",
            f"{name} has too few effective draws of {listed(slow)} to trust an error bar: "
            f"{quantity} has ESS {slow[quantity]:.0f}.",
            quantity,
        )


def _divergent(name: str, draws: Draws, is_baseline: bool) -> Iterator[Finding]:
    if draws.divergences:
        yield GATES["divergences"].finding(
            f"{name} had {draws.divergences:,} divergent transitions, so its draws may be biased.",
            engine=name,
            verdict=None if is_baseline else "agree",
        )


def place(lengths: Lengths, position: int) -> str:
    """A position in chains laid end to end, in words that count from 1."""
    chain = int(np.searchsorted(np.cumsum(lengths), position, side="right"))
    return f"chain {chain + 1}, draw {position - sum(lengths[:chain]) + 1:,}"


def round_up(count: float) -> int:
    """Up to two significant digits: advice should not look more exact than it is."""
    step = 10 ** max(0, int(math.log10(max(count, 1))) - 1)
    return int(math.ceil(count / step) * step)
