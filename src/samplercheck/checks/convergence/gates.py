"""Run the single-side diagnostics, and turn their results into findings."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from samplercheck.advice import setting
from samplercheck.checks.convergence import duplicate_chains, mixing
from samplercheck.checks.convergence.burn_in import burn_in, starting_value
from samplercheck.checks.estimators.array_operations import has_many_chains
from samplercheck.checks.estimators.summary import Ranked
from samplercheck.checks.transforms.absent_values import followed_quantities
from samplercheck.checks.two_sample.sample_size import round_up
from samplercheck.draws import Draws, Lengths, variable_of
from samplercheck.errors import listed
from samplercheck.findings import CHOOSE, GATES
from samplercheck.result import Finding, Summary

# The nominal false-alarm rate of a diagnostic test, divided among the quantities. A false alarm
# here gives "inconclusive", so it is not charged to alpha.
GATE_LEVEL = 0.002
# With fewer draws than these, autocorrelation cannot be estimated. Many chains may be shorter,
# since the variation between them gives the error.
FEWEST_DRAWS = 100
FEWEST_DRAWS_PER_CHAIN, FEWEST_IN_MANY_CHAINS = 20, 10
LEAST_ESS = 100  # below this, estimates of Monte Carlo error are too noisy to use
# The least burn-in to advise: a short one is estimated poorly, and costs little.
FEWEST_TO_DROP = 10

OVERFLOW_CURE = "Look for an infinity that was clamped; or compare the logarithm, or other units."


@dataclass
class Symptoms:
    """The problems found so far, each keyed by quantity."""

    burn_in: dict[str, float] = field(default_factory=dict)  # the draws to drop from each chain
    unmixed: dict[str, float] = field(default_factory=dict)  # R-hat
    copies: dict[str, str] = field(default_factory=dict)  # how the chains depend on each other

    def add(self, later: "Symptoms") -> None:
        """Add the problems of later quantities. One quantity is enough to show copies."""
        self.burn_in |= later.burn_in
        self.unmixed |= later.unmixed
        self.copies = self.copies or later.copies


def _is_too_short(lengths: Lengths) -> bool:
    return min(lengths) < (
        FEWEST_IN_MANY_CHAINS if has_many_chains(lengths) else FEWEST_DRAWS_PER_CHAIN
    )


def symptoms_of(names: list[str], ranked: Ranked, level: float, searched: list[str]) -> Symptoms:
    """Test a chunk of quantities for burn-in and poor mixing.

    `level` is the false-alarm rate per quantity. Only the quantities in `searched` are also tested
    for duplicate chains.
    """
    symptoms = Symptoms()
    if _is_too_short(ranked.lengths):
        return symptoms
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
        if is_searched and (
            how := duplicate_chains.dependence_in(ranked.scores[row], ranked.lengths)
        ):
            symptoms.copies[name] = how
    return symptoms


def unfit_values(
    name: str, draws: Draws, unfit: list[str], compared: Collection[str], is_baseline: bool
) -> Iterator[Finding]:
    """Findings for the `unfit` quantities, whose draws overflow or are not finite.

    `draws` holds whole variables. A quantity that is not among those `compared` gets only a note.
    """
    if not unfit:
        return
    gate, quantities = GATES["non_finite"], draws.quantities()
    if others := [quantity for quantity in unfit if quantity not in compared]:
        message = f"{name} has NaN, infinite or huge draws of {listed(others)}: not compared."
        yield GATES["absent"].finding(message, engine=name)
    unfit = [quantity for quantity in unfit if quantity in compared]
    bad = [quantity for quantity in unfit if not np.isfinite(quantities[quantity]).all()]
    if huge := [quantity for quantity in unfit if quantity not in bad]:
        values = quantities[huge[0]]
        position = int(np.abs(values).argmax())
        yield gate.finding(
            f"{name} has draws of {listed(huge)} too large to add up: {huge[0]} is "
            f"{values[position]:.3g} at {place(draws.lengths, position)}.",
            huge[0],
            name,
            cure=OVERFLOW_CURE,
        )
    for variable in dict.fromkeys(q if q in draws.variables else variable_of(q) for q in bad):
        if not (rule := followed_quantities(draws, variable)):
            break
        elements = [q for q in bad if variable in (q, variable_of(q))]
        bad = [quantity for quantity in bad if quantity not in elements]
        yield gate.finding(
            f"In {name}, whether {variable} is NaN follows {listed(rule)}, as for a parameter that "
            "is absent from some draws. The other side does not mark it absent in the same way.",
            elements[0],
            name,
            cure=f"Write NaN there on both sides; or {CHOOSE} or {setting('quantities')}.",
        )
    if bad:
        values = quantities[bad[0]]
        positions = np.flatnonzero(~np.isfinite(values))
        yield gate.finding(
            f"{name} has NaN or infinite draws of {listed(bad)}: {bad[0]} is "
            f"{values[positions[0]]} at {place(draws.lengths, int(positions[0]))}, "
            f"and not finite in {len(positions):,} of {draws.total:,} draws.",
            bad[0],
            name,
            verdict=None if is_baseline else "disagree",
        )


def unreliable(
    name: str, draws: Draws, summaries: Sequence[Summary], symptoms: Symptoms, is_baseline: bool
) -> Iterator[Finding]:
    """The first reason, if any, why this side's Monte Carlo errors cannot be trusted.

    Only one is reported, because each problem tends to cause those that are checked after it.
    """

    def finding(code: str, message: str, quantity: str | None = None, **details: str) -> Finding:
        return GATES[code].finding(message, quantity, name, verdict=None, cure=None, **details)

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
        drop = min(round_up(max(symptoms.burn_in[quantity], FEWEST_TO_DROP)), shortest // 2)
        how = (
            "" if is_baseline else f" ({setting('warmup', drop)}, on top of any that you drop now)"
        )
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


def place(lengths: Lengths, position: int) -> str:
    """An index into chains laid end to end, as "chain 2, draw 17". Both count from 1."""
    chain = int(np.searchsorted(np.cumsum(lengths), position, side="right"))
    return f"chain {chain + 1}, draw {position - sum(lengths[:chain]) + 1:,}"
