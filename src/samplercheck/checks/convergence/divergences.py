"""How far a baseline's divergent transitions put its draws in doubt.

NUTS diverges where it cannot follow the posterior, and so may miss that part of it. A few
divergences seldom matter, except at the neck of a funnel, where they can mark a large part that the
candidate may miss too. So the draws are searched for such a neck.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from samplercheck.checks.estimators.array_operations import LARGEST, is_constant, ratio
from samplercheck.checks.rounding.precision import is_whole
from samplercheck.checks.two_sample.standardise import Scale
from samplercheck.draws import Array, Draws, variable_of
from samplercheck.findings import GATES
from samplercheck.result import Finding

FEW, MANY = 0.001, 0.01  # shares of the transitions; beyond MANY, the draws may be anywhere
# The share of the posterior that a baseline is taken to have missed at most: with few divergences
# and no funnel, and otherwise. These are cautious choices, since no theory bounds that share.
MISSED_WITH_FEW, MISSED_WITH_MORE = 0.05, 0.5

NECK_SHARE = 0.05  # of the draws, at either end of a parameter's range
# At a neck, another parameter has less than this share of its usual spread. The coefficients of a
# regression also narrow with its sd, but by less, unless it has only a handful of observations.
NECK_WIDTH = 0.5
# Limits on the cost of the search. The elements of one variable usually share their scale.
MOST_ELEMENTS, MOST_QUANTITIES = 20, 300
RIDGE = 1e-6  # keeps the covariance invertible where parameters obey a linear constraint

GENERAL_CURE = (
    "Look in that model for a bound that it does not declare, a very heavy tail, or a sharp change "
    "of scale, and reparameterise it there."
)


@dataclass(frozen=True)
class Neck:
    """The spread of the quantity `narrow` collapses at one end of the range of `scale`."""

    narrow: str
    scale: str
    is_at_low_end: bool


def with_divergences_judged(name: str, draws: Draws, whole: Draws | None = None) -> Draws:
    """A baseline's draws, with a finding on its divergences unless it has none or has one already.

    `name` is the baseline's. `whole` is the same draws before any variable was left out.
    """
    if not draws.divergences or any(f.code == "divergences" for f in draws.findings):
        return draws
    whole, gate = whole or draws, GATES["divergences"]
    message = counted_divergences(name, draws)
    if not (neck := find_neck(whole)):
        verdict = "agree" if draws.divergences < FEW * draws.total else gate.verdict
        return draws.noting(gate.finding(message, verdict=verdict, cure=GENERAL_CURE))
    narrow, end = variable_of(neck.narrow), "small" if neck.is_at_low_end else "large"
    message += f" They show a funnel: {narrow} narrows where {neck.scale} is {end}."
    if not neck.is_at_low_end:
        advice = f"Reparameterise {narrow} in that model: if it is non-centred, try centring it."
    elif whole.parameters:
        advice = f"Reparameterise {narrow} in that model (non-centred, say)."
    else:  # a file does not say which of its variables were sampled, and which computed
        advice = f"Reparameterise {narrow} in that model, or raise the target acceptance."
    return draws.noting(gate.finding(message, cure=advice))


def counted_divergences(name: str, draws: Draws) -> str:
    return (
        f"{name} had {draws.divergences:,} divergent transitions in {draws.total:,}, "
        "so its draws may be biased."
    )


def as_candidate(name: str, draws: Draws) -> Draws:
    """The candidate's draws, with only a note on any divergences: the tests judge their effect."""
    findings = [f for f in draws.findings if f.code != "divergences"]
    if draws.divergences:
        message = counted_divergences(name, draws)
        findings.append(GATES["divergences"].finding(message, verdict="agree"))
    return replace(draws, findings=tuple(findings))


def largest_bias(draws: Draws, findings: Sequence[Finding]) -> float:
    """How far a baseline's divergences could move the mean of any function, in that function's sd.

    If draws miss a share m of a distribution, the Cauchy-Schwarz inequality bounds that shift by
    sqrt(m / (1 - m)).
    """
    if draws.divergences > MANY * draws.total:
        return math.inf
    is_note = all(f.verdict == "agree" for f in findings if f.code == "divergences")
    missed = MISSED_WITH_FEW if is_note else MISSED_WITH_MORE
    return math.sqrt(missed / (1 - missed))


def find_neck(draws: Draws) -> Neck | None:
    """The narrowest neck among the sampled parameters, or all variables if those are not known.

    A parameter's spread is that of its residual from a linear regression on the others, since
    group effects that collapse onto their mean still move with that mean.
    """
    names, x = _continuous_parameters(draws)
    if len(names) < 2 or draws.total * NECK_SHARE < 2:
        return None
    z = Scale.unclipped(x).standardise(x)
    residuals = np.linalg.solve(z @ z.T / draws.total + RIDGE * np.eye(len(z)), z)
    count = int(NECK_SHARE * draws.total)
    usual, narrowest, neck = residuals.std(axis=-1), NECK_WIDTH, None
    for row, order in enumerate(np.argsort(x)):
        for is_low, end in ((True, order[:count]), (False, order[-count:])):
            widths = ratio(residuals[:, end].std(axis=-1), usual, 1.0)
            widths[row] = 1.0
            if widths.min() < narrowest:
                narrowest, neck = widths.min(), Neck(names[widths.argmin()], names[row], is_low)
    return neck


def _continuous_parameters(draws: Draws) -> tuple[list[str], Array]:
    """The names and the (quantity, draw) array of the quantities to search, scalars first."""
    sampled = [name for name in draws.variables if variable_of(name) in draws.parameters]
    found: dict[str, Array] = {}
    for name in sorted(sampled or draws.variables, key=lambda n: draws.variables[n].size):
        elements = Draws({name: draws.variables[name]}, ()).quantities()
        for quantity, x in islice(elements.items(), MOST_ELEMENTS):
            if np.abs(x).max() < LARGEST and not is_whole(x) and not is_constant(x):
                found[quantity] = x
    names = list(found)[:MOST_QUANTITIES]
    return names, Draws(found, draws.lengths).rows(names)
