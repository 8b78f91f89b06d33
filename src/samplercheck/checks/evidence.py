"""Measuring one pair of sides: the tests, and the gates that need both sides to tell."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from samplercheck.checks.battery import Battery
from samplercheck.checks.design import Design
from samplercheck.checks.flaws import LEAST_ESS
from samplercheck.checks.formulas import by_variable
from samplercheck.checks.gates import GATES
from samplercheck.checks.rounding import NEGLIGIBLE_STEP, Pair
from samplercheck.checks.rows import has_many_chains, is_constant
from samplercheck.checks.sides import Side
from samplercheck.checks.summary import SHORTEST_CHAIN
from samplercheck.checks.tails import excursions
from samplercheck.draws import Array
from samplercheck.errors import listed
from samplercheck.result import Finding

EXCURSION_LEVEL = 2e-4  # chance that honest tails look like blow-ups, over all quantities
MOVING_SHARE = 0.1  # a chain is stuck if it never leaves a value that the other side often leaves
COARSEST_ROUNDING = 0.5  # in sd: a coarser grid could hide a real fault
SLOWER_SPREAD = 4  # times its value: anything less, the resolution in location already tells
LEAST_JOINT_ESS = 15  # in held-out draws: below this, a combination has hardly moved


@dataclass(frozen=True)
class Evidence:
    candidate: Side
    baseline: Side
    shared: tuple[str, ...]
    measured: frozenset[str]  # those of them that were fit to test
    battery: Battery
    findings: tuple[Finding, ...]


def measure(candidate: Side, baseline: Side) -> Evidence:
    a, b, sides = candidate.draws, baseline.draws, (candidate, baseline)
    shared = tuple(name for name in a.variables if name in b.variables)
    unfit = candidate.unfit | baseline.unfit
    long_enough = min(*a.lengths, *b.lengths) >= SHORTEST_CHAIN
    names = [name for name in shared if name not in unfit and long_enough]
    pair = Pair(a, b)
    design = Design(
        (a.lengths, b.lengths),
        min(len(a.variables), len(b.variables)),
        is_exact=b.exact,
        slowest=(a.total / candidate.least_ess, b.total / baseline.least_ess),
    )
    battery = Battery(design, pair.rows, pair.noise)
    findings: list[Finding] = []
    alike: list[bool] = []

    def inspect(chunk: Sequence[str], x: Array, y: Array) -> None:
        alike.append(np.array_equal(x, y))
        level = EXCURSION_LEVEL / (2 * len(names))  # each side is looked at
        for row, name in enumerate(chunk):
            if name in battery.times:
                time_x, time_y = battery.tail_times[name]
                for side, own, other, theirs, time in (
                    (candidate, x[row], baseline, y[row], time_y),
                    (baseline, y[row], candidate, x[row], time_x),
                ):
                    findings.extend(_stuck(name, side, other))
                    findings.extend(_blown_up(name, side, own, other, theirs, time, level))

    variables = by_variable(names)
    groups = [names] if b.joint is None else [variables.get(name, []) for name in b.joint]
    with np.errstate(over="ignore", invalid="ignore"):  # what overflows is found below
        battery.run(names, groups, inspect)
    findings = [
        *_first_of_each_kind(findings),
        *_cast(pair, sides),
        *_rounded(pair, sides),
        *_overflowed(battery),
        *_slow(battery, sides),
    ]
    if len(names) > 1 and not any(len(group) == len(names) for group in groups):
        within = f", but within {listed(b.joint)}" if b.joint else ""
        message = f"{baseline.name} gives margins only, so dependence was not tested{within}."
        findings.append(GATES["margins_only"].finding(message))
    if all(alike) and battery.tests:
        message = f"{candidate.name} and {baseline.name} hold the very same draws."
        findings.append(GATES["same_draws"].finding(message))
    measured = frozenset(names) - pair.blotted.keys()
    return Evidence(candidate, baseline, shared, measured, battery, tuple(findings))


def _stuck(name: str, side: Side, other: Side) -> Iterator[Finding]:
    if side.draws.exact:
        return
    x, y, lengths = side.draws.variables[name], other.draws.variables[name], side.draws.lengths
    starts = np.cumsum([0, *lengths[:-1]])
    still = np.flatnonzero(np.minimum.reduceat(x, starts) == np.maximum.reduceat(x, starts))
    stuck = [chain for chain in still.tolist() if np.mean(y != x[starts[chain]]) > MOVING_SHARE]
    # Among many short chains, some stay put by chance; the gate on mixing judges how many may.
    if has_many_chains(lengths) and len(stuck) < len(lengths):
        return
    if stuck and not is_constant(y.astype(float)):
        yield GATES["stuck"].finding(
            f"{name} never moves in {len(stuck)} of the {len(lengths)} chains of {side.name} "
            f"(chain {stuck[0] + 1} stays at {x[starts[stuck[0]]]:.6g}), "
            f"though it varies in {other.name}.",
            name,
            side.name,
        )


def _blown_up(
    name: str, side: Side, x: Array, other: Side, y: Array, other_time: float, level: float
) -> Iterator[Finding]:
    trips = excursions(x, y, other_time)
    if trips and not trips.chance >= level:
        yield GATES["excursions"].finding(
            f"{name} in {side.name} leaves the whole range of {other.name} ({y.min():.4g} to "
            f"{y.max():.4g}) on {trips.count:,} separate trips, and reaches "
            f"{x[trips.position]:.4g} at {side.place(trips.position)}.",
            name,
            side.name,
            other=other.name,
        )


def _first_of_each_kind(findings: list[Finding]) -> Iterator[Finding]:
    kinds: dict[tuple[str, str | None], list[Finding]] = {}
    for finding in findings:
        kinds.setdefault((finding.code, finding.engine), []).append(finding)
    for first, *rest in kinds.values():
        also = f" The same holds for {listed(str(f.quantity) for f in rest)}." if rest else ""
        yield replace(first, message=first.message + also)


def _cast(pair: Pair, sides: tuple[Side, Side]) -> Iterator[Finding]:
    for index, (side, other) in enumerate((sides, sides[::-1])):
        if names := [name for name, whole in pair.cast.items() if whole == index]:
            yield GATES["whole_numbers"].finding(
                f"{side.name} has only whole numbers for {listed(names)}, "
                f"where {other.name} is continuous.",
                names[0],
                side.name,
                verdict=None if index else "disagree",
            )


def _rounded(pair: Pair, sides: tuple[Side, Side]) -> Iterator[Finding]:
    steps, summaries = pair.blotted | pair.steps, [side.summaries() for side in sides]
    coarseness = {
        name: step / (max(side[name].sd.value for side in summaries) or step)
        for name, step in steps.items()
    }
    if coarse := [
        n for n, size in coarseness.items() if size > COARSEST_ROUNDING or n in pair.blotted
    ]:
        yield GATES["coarse_rounding"].finding(
            f"One side has {listed(coarse)} only in steps of {steps[coarse[0]]:.3g}, "
            f"which is {coarseness[coarse[0]]:.2g} posterior sd.",
            coarse[0],
        )
    elif noted := [name for name, size in coarseness.items() if size > NEGLIGIBLE_STEP]:
        message = f"One side has {listed(noted)} to few digits, so the other was rounded alike."
        yield GATES["rounded"].finding(message)


def _overflowed(battery: Battery) -> Iterator[Finding]:
    void = [t.subject for t in battery.tests if not np.isfinite([t.z, t.error, t.df]).all()]
    if void:
        message = f"The tests of {listed(dict.fromkeys(void))} could not be computed."
        yield GATES["overflow"].finding(message, void[0])


def _slow(battery: Battery, sides: tuple[Side, Side]) -> Iterator[Finding]:
    """What the ESS of each quantity's value does not show."""
    for index, side in enumerate(sides):
        if side.draws.exact or not side.is_sound:
            continue
        slow = {n: e[index] for n, e in battery.joint_ess.items() if e[index] < LEAST_JOINT_ESS}
        for name, times in battery.tail_times.items():
            ess = side.draws.total / times[index]
            if ess < LEAST_ESS and times[index] > SLOWER_SPREAD * battery.times[name][index]:
                slow[f"the spread of {name}"] = ess
        if slow:
            name = min(slow, key=slow.__getitem__)
            yield GATES["slow_feature"].finding(
                f"{side.name} explores {name} too slowly to judge it: its ESS is {slow[name]:.0f}.",
                engine=side.name,
            )
