"""Measuring one pair of sides: the tests, and the gates that need both sides to tell."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from samplercheck.checks.battery import Battery
from samplercheck.checks.rounding import round_alike
from samplercheck.checks.rows import chunks, is_constant
from samplercheck.checks.sides import Side, place
from samplercheck.checks.summary import SHORTEST_CHAIN
from samplercheck.checks.tails import excursions
from samplercheck.draws import Array, chain_slices, variable_of
from samplercheck.errors import listed
from samplercheck.result import Finding

EXCURSION_LEVEL = 2e-4  # chance that honest tails look like blow-ups, over all quantities
MOVING_SHARE = 0.1  # a chain is stuck if it never leaves a value that the other side often leaves
NOTED_ROUNDING = 0.01  # in sd
COARSEST_ROUNDING = 0.5  # in sd: a coarser grid could hide a real fault


@dataclass(frozen=True)
class Evidence:
    candidate: Side
    baseline: Side
    shared: tuple[str, ...]
    measured: frozenset[str]  # those of them that were fit to test
    battery: Battery
    findings: tuple[Finding, ...]


def measure(candidate: Side, baseline: Side) -> Evidence:
    a, b = candidate.draws, baseline.draws
    shared = tuple(name for name in a.variables if name in b.variables)
    unfit = candidate.non_finite | baseline.non_finite
    long_enough = min(*a.lengths, *b.lengths) >= SHORTEST_CHAIN
    names = [name for name in shared if name not in unfit and long_enough]
    steps: dict[str, float] = {}

    def rows(chunk: Sequence[str]) -> tuple[Array, Array]:
        x, y = a.rows(chunk), b.rows(chunk)
        for row, name in enumerate(chunk):
            if steps.get(name, True):  # not yet known to need no rounding
                steps[name] = round_alike(x[row], y[row])
        return x, y

    battery = Battery(a, b, rows)
    findings: list[Finding] = []
    identical = bool(names)
    for chunk in chunks(names, a.total + b.total):
        x, y = rows(chunk)
        identical = identical and np.array_equal(x, y)
        battery.test_margins(chunk, x, y)
        for row, name in enumerate(chunk):
            if name not in battery.times:
                continue
            time_x, time_y = battery.tail_times[name]
            level = EXCURSION_LEVEL / (2 * len(names))  # each side is looked at
            findings += _stuck(name, candidate, baseline)
            findings += _stuck(name, baseline, candidate)
            findings += _blown_up(name, candidate, x[row], baseline, y[row], time_y, level)
            findings += _blown_up(name, baseline, y[row], candidate, x[row], time_x, level)

    if b.joint is None:
        battery.test_dependence([names])
    else:
        battery.test_dependence([[q for q in names if variable_of(q) == v] for v in b.joint])
    findings = [*_first_of_each_kind(findings), *_rounded(steps, candidate, baseline)]
    if identical and battery.tests:
        message = f"{candidate.name} and {baseline.name} hold the very same draws."
        findings.append(Finding("same_draws", "agree", message))
    return Evidence(candidate, baseline, shared, frozenset(names), battery, tuple(findings))


def _stuck(name: str, side: Side, other: Side) -> Iterator[Finding]:
    if side.draws.exact:
        return
    x, y = side.draws.variables[name], other.draws.variables[name]
    stuck = [
        (number, x[chain.start])
        for number, chain in enumerate(chain_slices(side.draws.lengths), start=1)
        if is_constant(x[chain].astype(float)) and np.mean(y != x[chain.start]) > MOVING_SHARE
    ]
    if stuck and not is_constant(y.astype(float)):
        number, value = stuck[0]
        yield Finding(
            "stuck",
            "inconclusive",
            f"{name} never moves in {len(stuck)} of the {len(side.draws.lengths)} chains of "
            f"{side.name} (chain {number} stays at {value:.6g}), though it varies in {other.name}.",
            "Check that some block updates it, and that its proposals are ever accepted.",
            name,
            side.name,
        )


def _blown_up(
    name: str, side: Side, x: Array, other: Side, y: Array, other_time: float, level: float
) -> Iterator[Finding]:
    trips = excursions(x, y, other_time)
    if trips and trips.chance < level:
        yield Finding(
            "excursions",
            "inconclusive",
            f"{name} in {side.name} leaves the whole range of {other.name} ({y.min():.4g} to "
            f"{y.max():.4g}) on {trips.count:,} separate trips, and reaches "
            f"{x[trips.position]:.4g} at {place(side.draws.lengths, trips.position)}.",
            f"Look there for a numerical blow-up, or for a tail that {other.name} misses.",
            name,
            side.name,
        )


def _first_of_each_kind(findings: list[Finding]) -> Iterator[Finding]:
    kinds: dict[tuple[str, str | None], list[Finding]] = {}
    for finding in findings:
        kinds.setdefault((finding.code, finding.engine), []).append(finding)
    for first, *rest in kinds.values():
        also = f" The same holds for {listed(str(f.quantity) for f in rest)}." if rest else ""
        yield replace(first, message=first.message + also)


def _rounded(steps: dict[str, float], candidate: Side, baseline: Side) -> Iterator[Finding]:
    sides = candidate.summaries(), baseline.summaries()
    coarseness = {
        name: step / max(side[name].sd.value for side in sides)
        for name, step in steps.items()
        if step
    }
    if coarse := [name for name, size in coarseness.items() if size > COARSEST_ROUNDING]:
        yield Finding(
            "coarse_rounding",
            "inconclusive",
            f"One side has {listed(coarse)} only in steps of {steps[coarse[0]]:.3g}, "
            f"which is {coarseness[coarse[0]]:.2g} posterior sd.",
            "Save the draws with more digits, and check that nothing is cast to an integer.",
            coarse[0],
        )
    elif noted := [name for name, size in coarseness.items() if size > NOTED_ROUNDING]:
        message = f"One side has {listed(noted)} to few digits, so the other was rounded alike."
        yield Finding("rounded", "agree", message)
