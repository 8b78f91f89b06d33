"""The gates that it takes both sides to tell."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from samplercheck.checks.convergence.examine import ExaminedDraws
from samplercheck.checks.convergence.gates import LEAST_ESS
from samplercheck.checks.estimators.array_operations import has_many_chains, is_constant
from samplercheck.checks.estimators.excursions import excursions
from samplercheck.checks.rounding.round_alike import NEGLIGIBLE_STEP, Pair
from samplercheck.checks.two_sample.marginal import SLOWER
from samplercheck.checks.two_sample.run_tests import Battery
from samplercheck.checks.verdict.differences import sentence
from samplercheck.draws import Array
from samplercheck.errors import counted, listed
from samplercheck.findings import GATES
from samplercheck.result import Finding

EXCURSION_LEVEL = 2e-4  # chance that honest tails look like blow-ups, over all quantities
MOVING_SHARE = 0.1  # a chain is stuck if it never leaves a value that the other side often leaves
COARSEST_ROUNDING = 0.5  # in sd: a coarser grid could hide a real fault
STRONGEST_PULL = 0.03  # in sd: rounding that moves a mean further could be undoing a real shift
LEAST_JOINT_ESS = 15  # in held-out draws: below this, a combination has hardly moved


def stuck(name: str, side: ExaminedDraws, other: ExaminedDraws) -> Iterator[Finding]:
    if side.draws.exact:
        return
    x, y, lengths = side.draws.variables[name], other.draws.variables[name], side.draws.lengths
    # What a baseline holds at one value in every chain, while the rest moves, is meant to be so.
    if side.is_baseline and is_constant(x.astype(float)) and side.has_moved:
        return
    starts = np.cumsum([0, *lengths[:-1]])
    still = np.flatnonzero(np.minimum.reduceat(x, starts) == np.maximum.reduceat(x, starts))
    held = [chain for chain in still.tolist() if np.mean(y != x[starts[chain]]) > MOVING_SHARE]
    # Among many short chains, some stay put by chance; the gate on mixing judges how many may.
    if has_many_chains(lengths) and len(held) < len(lengths):
        return
    if held and not is_constant(y.astype(float)):
        yield GATES["stuck"].finding(
            f"{name} never moves in {len(held)} of the {len(lengths)} chains of {side.name} "
            f"(chain {held[0] + 1} stays at {x[starts[held[0]]] + 0.0:.6g}), "
            f"though it varies in {other.name}.",
            name,
            side.name,
        )


def blown_up(
    name: str,
    side: ExaminedDraws,
    x: Array,
    other: ExaminedDraws,
    y: Array,
    other_time: float,
    level: float,
) -> Iterator[Finding]:
    trips = excursions(x, y, other_time)
    if trips and not trips.chance >= level:
        yield GATES["excursions"].finding(
            f"{name} in {side.name} leaves the whole range of {other.name} ({y.min():z.4g} to "
            f"{y.max():z.4g}) on {counted(trips.count, 'separate trip')}, and reaches "
            f"{x[trips.position]:z.4g} at {side.place(trips.position)}.",
            name,
            side.name,
            other=other.name,
        )


def first_of_each_kind(findings: list[Finding]) -> Iterator[Finding]:
    kinds: dict[tuple[str, str | None], list[Finding]] = {}
    for finding in findings:
        kinds.setdefault((finding.code, finding.engine), []).append(finding)
    for first, *rest in kinds.values():
        also = f" The same holds for {listed(str(f.quantity) for f in rest)}." if rest else ""
        yield replace(first, message=first.message + also)


def cast(pair: Pair, sides: tuple[ExaminedDraws, ExaminedDraws]) -> Iterator[Finding]:
    for index, (side, other) in enumerate((sides, sides[::-1])):
        if names := [name for name, whole in pair.cast.items() if whole == index]:
            yield GATES["whole_numbers"].finding(
                f"{side.name} has only whole numbers for {listed(names)}, "
                f"where {other.name} is continuous.",
                names[0],
                side.name,
                verdict=None if index else "disagree",
            )


def rounded(pair: Pair, sides: tuple[ExaminedDraws, ExaminedDraws]) -> Iterator[Finding]:
    if pair.blotted:
        name, side = next(iter(pair.blotted.items()))
        message = (
            f"{sides[side].name} has too few digits to show any spread in {listed(pair.blotted)}."
        )
        yield GATES["coarse_rounding"].finding(message, name, sides[side].name)
    steps, summaries = pair.steps, [side.summaries() for side in sides]
    sds = {name: max(side[name].sd.value for side in summaries) or steps[name] for name in steps}
    coarseness = {name: steps[name] / sd for name, sd in sds.items()}
    if coarse := [
        name
        for name, sd in sds.items()
        if coarseness[name] > COARSEST_ROUNDING or pair.pulls[name] > STRONGEST_PULL * sd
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
    void = [t.subject for t in battery.tests if not np.isfinite([t.z, t.error, t.df]).all()]
    if void:
        message = f"The tests of {listed(dict.fromkeys(void))} could not be computed."
        yield GATES["overflow"].finding(message, void[0])


def slow(battery: Battery, sides: tuple[ExaminedDraws, ExaminedDraws]) -> Iterator[Finding]:
    """What the ESS of each quantity's value does not show."""
    for index, side in enumerate(sides):
        if side.draws.exact or not side.is_sound:
            continue
        sluggish = {n: e[index] for n, e in battery.joint_ess.items() if e[index] < LEAST_JOINT_ESS}
        for name, times in battery.tail_times.items():
            ess = side.draws.total / max(times[index], 1.0)
            if ess < LEAST_ESS and times[index] > SLOWER * battery.times[name][index]:
                sluggish[f"the spread of {name}"] = ess
        if sluggish:
            name = min(sluggish, key=sluggish.__getitem__)
            yield GATES["slow_feature"].finding(
                f"{side.name} explores {name} too slowly to judge it: "
                f"its ESS is {sluggish[name]:.0f}.",
                engine=side.name,
            )


def seldom_broken(
    battery: Battery, sides: tuple[ExaminedDraws, ExaminedDraws]
) -> Iterator[Finding]:
    """A t test needs dozens of events. Fewer, which the baseline never shows, still cast doubt."""
    tests = [test for test in battery.tests if test.statistic == "constraint"]
    own_time, other_time = (max(time, 1.0) for time in battery.design.slowest)
    for test in tests:
        if test.combination and not test.means[1]:
            own, theirs = test.combination.values
            trips = 1 + np.count_nonzero(np.diff(np.flatnonzero(own)) > own_time)
            chance = (len(own) / (len(own) + len(theirs) / other_time)) ** trips
            if chance < EXCURSION_LEVEL / len(tests):
                message = f"In {sides[0].name}, {sentence(test)}."
                yield GATES["broken_constraint"].finding(message, test.subject, sides[0].name)
