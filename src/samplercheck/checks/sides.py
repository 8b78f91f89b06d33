"""Examining one side alone. A side that fails a gate cannot lead to "agree"."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import chdtri

from samplercheck.checks import copies, ess
from samplercheck.checks.burn_in import burn_in, starting_value
from samplercheck.checks.gates import GATES
from samplercheck.checks.rows import chunks, is_constant
from samplercheck.checks.summary import SHORTEST_CHAIN, Ranked, summarise, summarise_plainly
from samplercheck.draws import Array, Draws, Lengths
from samplercheck.errors import listed
from samplercheck.result import EngineResult, Finding, Summary

GATE_LEVEL = 0.002  # a gate's chance of stopping a correct sampler, over all its quantities
FEWEST_DRAWS = 100
FEWEST_DRAWS_PER_CHAIN = 20
LEAST_ESS = 100  # below this, an estimate of Monte Carlo error is itself mostly error
RHAT_FLOOR = 1.01  # smaller differences between chains only widen the error bars
QUANTITIES_SEARCHED_FOR_COPIES = 12  # a shared seed affects them all, so a few are enough


@dataclass(frozen=True)
class Side:
    """Flattened draws, and what they show by themselves."""

    draws: Draws
    result: EngineResult
    non_finite: frozenset[str]

    @property
    def name(self) -> str:
        return self.result.name

    @property
    def is_sound(self) -> bool:
        return all(finding.verdict == "agree" for finding in self.result.findings)

    def summaries(self) -> dict[str, Summary]:
        return {summary.quantity: summary for summary in self.result.summaries}


@dataclass
class _Symptoms:
    """By quantity, a measure of each trouble that it shows."""

    burn_in: dict[str, float] = field(default_factory=dict)
    unmixed: dict[str, float] = field(default_factory=dict)
    copies: dict[str, str] = field(default_factory=dict)


def examine(name: str, draws: Draws, *, is_baseline: bool) -> Side:
    draws = draws.flattened()
    names = list(draws.variables)
    searched = sorted(names)[:: math.ceil(len(names) / QUANTITIES_SEARCHED_FOR_COPIES)]
    measurable = not draws.exact and min(draws.lengths) >= SHORTEST_CHAIN
    summaries: dict[str, Summary] = {}
    non_finite: list[str] = []
    symptoms = _Symptoms()
    for chunk in chunks(names, draws.total):
        x = draws.rows(chunk)
        finite = np.asarray(np.isfinite(x).all(axis=-1))
        non_finite += [q for q, ok in zip(chunk, finite, strict=True) if not ok]
        usable = finite & measurable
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
        *_non_finite(name, draws, non_finite, is_baseline),
        *_unreliable(name, draws, ordered, symptoms, is_baseline),
        *_divergent(name, draws, is_baseline),
        *(replace(finding, engine=name) for finding in draws.findings),
    ]
    result = EngineResult(name, draws.lengths, ordered, tuple(findings), draws.divergences)
    return Side(draws, result, frozenset(non_finite))


def _note_symptoms(
    symptoms: _Symptoms, names: list[str], ranked: Ranked, level: float, searched: list[str]
) -> None:
    if min(ranked.lengths) < FEWEST_DRAWS_PER_CHAIN:
        return
    drops = burn_in(ranked.x, ranked.scores, ranked.lengths, level)
    for row, name in enumerate(names):
        if drops[row]:
            symptoms.burn_in[name] = drops[row]
        if ranked.rhat[row] > RHAT_FLOOR and any(
            _chains_differ(scores[row : row + 1], ranked.halves, level)
            for scores in (ranked.scores, ranked.folded_scores)
        ):
            symptoms.unmixed[name] = ranked.rhat[row]
        if name not in searched or symptoms.copies:
            continue
        if pair := copies.in_lockstep(ranked.scores[row], ranked.lengths):
            symptoms.copies[name] = f"chains {pair[0]} and {pair[1]} move together"
        elif copies.repeats_itself(ranked.scores[row]):
            symptoms.copies[name] = "long runs of draws occur twice"


def _chains_differ(scores: Array, halves: Lengths, level: float) -> bool:
    """Whether half-chains sit further apart than their own autocorrelation explains.

    A flat limit on R-hat would stop correct samplers that are slow or have many quantities.
    """
    deviations, between = ess.centred_by_chain(scores, halves)
    df = len(halves) - 1
    chance = deviations.var() * len(halves) / ess.geyer_ess(deviations, halves)[0]
    return bool(between[0] > chance * chdtri(df, level) / df)


def _non_finite(name: str, draws: Draws, bad: list[str], is_baseline: bool) -> Iterator[Finding]:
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
    if draws.total < FEWEST_DRAWS or shortest < FEWEST_DRAWS_PER_CHAIN:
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
