"""Diagnostics that need both the candidate's and the baseline's draws."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from samplercheck.checks.convergence.examine import ExaminedDraws
from samplercheck.checks.convergence.gates import LEAST_ESS, OVERFLOW_CURE
from samplercheck.checks.estimators.array_operations import has_many_chains, is_constant
from samplercheck.checks.estimators.excursions import excursions
from samplercheck.checks.rounding.round_alike import NEGLIGIBLE_STEP, RoundedPair
from samplercheck.checks.two_sample.marginal import SLOWER
from samplercheck.checks.two_sample.run_tests import Battery
from samplercheck.checks.two_sample.statistics import CONSTRAINT
from samplercheck.checks.verdict.differences import describe_difference
from samplercheck.draws import Array
from samplercheck.errors import counted, listed
from samplercheck.findings import GATES
from samplercheck.result import Finding

# The false-alarm rate, over all quantities, of the test for excursions, and likewise of the test
# for rarely broken constraints. A false alarm gives "inconclusive", so it is not charged to alpha.
EXCURSION_LEVEL = 2e-4
# A constant chain is stuck if more than this share of the other side's draws have another value.
# With a lower share, a correct chain could easily miss a rare event.
MOVING_SHARE = 0.1
COARSEST_ROUNDING = 0.5  # in sd: a larger rounding step could hide a real fault
LARGEST_MEAN_SHIFT = 0.03  # in sd: rounding that moves a mean further could cancel a real shift
# Below this ESS in the draws that test it, a combination has hardly moved, and its error cannot be
# estimated.
LEAST_JOINT_ESS = 15


def stuck(name: str, side: ExaminedDraws, other: ExaminedDraws) -> Iterator[Finding]:
    """A finding if quantity `name` is constant in a chain of `side`, but varies in `other`."""
    if side.draws.exact:
        return
    x, y, lengths = side.draws.variables[name], other.draws.variables[name], side.draws.lengths
    starts = np.cumsum([0, *lengths[:-1]])
    if (x[starts] != x[starts + lengths - 1]).all():  # every chain ends away from its start
        return
    # If a baseline fixes this quantity in every chain while others vary, the model fixes it.
    if side.is_baseline and is_constant(x.astype(float)) and side.has_moved:
        return
    constant = np.flatnonzero(np.minimum.reduceat(x, starts) == np.maximum.reduceat(x, starts))
    frozen = [chain for chain in constant.tolist() if np.mean(y != x[starts[chain]]) > MOVING_SHARE]
    # Among many short chains, some are constant by chance. The test of mixing covers those.
    if has_many_chains(lengths) and len(frozen) < len(lengths):
        return
    if frozen and not is_constant(y.astype(float)):
        yield GATES["stuck"].finding(
            f"{name} never moves in {len(frozen)} of the {len(lengths)} chains of {side.name} "
            f"(chain {frozen[0] + 1} stays at {x[starts[frozen[0]]] + 0.0:.6g}), "
            f"though it varies in {other.name}.",
            name,
            side.name,
        )


def far_excursions(
    name: str,
    side: ExaminedDraws,
    x: Array,
    other: ExaminedDraws,
    y: Array,
    other_time: float,
    level: float,
) -> Iterator[Finding]:
    """A finding if the draws `x` of `side` go implausibly far or often beyond the draws `y` of
    `other`.

    `other_time` is the autocorrelation time of the tails of `y`, and `level` is the false-alarm
    rate.
    """
    episodes = excursions(x, y, other_time)
    if episodes and not episodes.chance >= level:
        yield GATES["excursions"].finding(
            f"{name} in {side.name} leaves the whole range of {other.name} ({y.min():z.4g} to "
            f"{y.max():z.4g}) on {counted(episodes.count, 'separate trip')}, and reaches "
            f"{x[episodes.position]:z.4g} at {side.place(episodes.position)}.",
            name,
            side.name,
            other=other.name,
        )


def first_of_each_kind(findings: list[Finding]) -> Iterator[Finding]:
    """Merge findings with the same code and engine into the first, listing the other quantities."""
    kinds: dict[tuple[str, str | None], list[Finding]] = {}
    for finding in findings:
        kinds.setdefault((finding.code, finding.engine), []).append(finding)
    for first, *rest in kinds.values():
        also = f" The same holds for {listed(str(f.quantity) for f in rest)}." if rest else ""
        yield replace(first, message=first.message + also)


def whole_numbers(
    pair: RoundedPair, sides: tuple[ExaminedDraws, ExaminedDraws]
) -> Iterator[Finding]:
    """Findings for quantities that are whole numbers on one side and continuous on the other."""
    for index, (side, other) in enumerate((sides, sides[::-1])):
        if names := [name for name, whole in pair.whole_only.items() if whole == index]:
            yield GATES["whole_numbers"].finding(
                f"{side.name} has only whole numbers for {listed(names)}, "
                f"where {other.name} is continuous.",
                names[0],
                side.name,
                verdict=None if index else "disagree",
            )


def rounded(pair: RoundedPair, sides: tuple[ExaminedDraws, ExaminedDraws]) -> Iterator[Finding]:
    """Findings for rounding: a gate if it could hide a fault, and otherwise at most a note."""
    if pair.spread_lost:
        name, side = next(iter(pair.spread_lost.items()))
        names = listed(pair.spread_lost)
        message = f"{sides[side].name} has too few digits to show any spread in {names}."
        yield GATES["coarse_rounding"].finding(message, name, sides[side].name)
    steps, summaries = pair.steps, [side.summaries() for side in sides]
    sds = {name: max(side[name].sd.value for side in summaries) or steps[name] for name in steps}
    coarseness = {name: steps[name] / sd for name, sd in sds.items()}
    if coarse := [
        name
        for name, sd in sds.items()
        if coarseness[name] > COARSEST_ROUNDING or pair.mean_shifts[name] > LARGEST_MEAN_SHIFT * sd
    ]:
        yield GATES["coarse_rounding"].finding(
            f"One side has {listed(coarse)} only in steps of about {steps[coarse[0]]:.2g}, "
            f"which is {coarseness[coarse[0]]:.2g} posterior sd.",
            coarse[0],
        )
    elif noted := [name for name, size in coarseness.items() if size > NEGLIGIBLE_STEP]:
        message = f"One side has {listed(noted)} to few digits, so the other was rounded alike."
        yield GATES["rounded"].finding(message)


def overflowed(battery: Battery) -> Iterator[Finding]:
    """A finding if any test's statistic, error or degrees of freedom is not finite."""
    failed = [t.subject for t in battery.tests if not np.isfinite([t.z, t.error, t.df]).all()]
    if failed:
        message = f"The tests of {listed(dict.fromkeys(failed))} could not be computed."
        yield GATES["non_finite"].finding(message, failed[0], cure=OVERFLOW_CURE)


def slow_features(
    battery: Battery, sides: tuple[ExaminedDraws, ExaminedDraws]
) -> Iterator[Finding]:
    """Findings for a combination or a spread that mixes slowly, though no quantity does."""
    for index, side in enumerate(sides):
        if side.draws.exact or math.inf in map(side.could_explain, side.result.findings):
            continue
        slow = {n: e[index] for n, e in battery.joint_ess.items() if e[index] < LEAST_JOINT_ESS}
        for name, times in battery.square_times.items():
            ess = side.draws.total / max(times[index], 1.0)
            if ess < LEAST_ESS and times[index] > SLOWER * battery.times[name][index]:
                slow[f"the spread of {name}"] = ess
        if slow:
            name = min(slow, key=slow.__getitem__)
            yield GATES["low_ess"].finding(
                f"{side.name} explores {name} too slowly to judge it: its ESS is {slow[name]:.0f}.",
                engine=side.name,
                cure="Run longer, or add a move in that direction.",
            )


def rarely_broken_constraints(
    battery: Battery, sides: tuple[ExaminedDraws, ExaminedDraws]
) -> Iterator[Finding]:
    """Findings for constraints that the candidate breaks and the baseline never does.

    The t test needs dozens of violations to reject. This needs fewer: its p-value is the chance
    that all the separate episodes of violation fall in the candidate's draws.
    """
    tests = [test for test in battery.tests if test.kind == CONSTRAINT]
    own_time, other_time = (max(time, 1.0) for time in battery.design.slowest)
    for test in tests:
        if test.combination and not test.means[1]:
            own, theirs = test.combination.values
            episodes = 1 + np.count_nonzero(np.diff(np.flatnonzero(own)) > own_time)
            chance = (len(own) / (len(own) + len(theirs) / other_time)) ** episodes
            if chance < EXCURSION_LEVEL / len(tests):
                message = f"In {sides[0].name}, {describe_difference(test)}."
                yield GATES["broken_constraint"].finding(message, test.subject, sides[0].name)
