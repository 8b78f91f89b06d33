"""Run every test on one pair of sides, and every diagnostic that needs both sides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from samplercheck.checks.convergence.examine import ExaminedDraws
from samplercheck.checks.estimators.summary import SHORTEST_CHAIN
from samplercheck.checks.rounding.round_alike import RoundedPair
from samplercheck.checks.two_sample.design import Design
from samplercheck.checks.two_sample.projections.naming import by_variable
from samplercheck.checks.two_sample.run_tests import Battery
from samplercheck.checks.verdict import pair_gates
from samplercheck.draws import Array
from samplercheck.errors import listed
from samplercheck.findings import GATES
from samplercheck.result import Finding


@dataclass(frozen=True)
class PairMeasurements:
    """The tests and findings for one pair of sides, before alpha and the tolerance are applied."""

    candidate: ExaminedDraws
    baseline: ExaminedDraws
    shared: tuple[str, ...]  # the quantities that both sides have
    measured: frozenset[str]  # those that could be tested
    battery: Battery
    findings: tuple[Finding, ...]


def measure(candidate: ExaminedDraws, baseline: ExaminedDraws) -> PairMeasurements:
    """Round the sides alike, test their shared quantities, and run the pair's diagnostics."""
    a, b, sides = candidate.compared, baseline.compared, (candidate, baseline)
    shared = tuple(name for name in a.variables if name in b.variables)
    unfit = candidate.unfit | baseline.unfit
    long_enough = min(*a.lengths, *b.lengths) >= SHORTEST_CHAIN
    names = [name for name in shared if name not in unfit and long_enough]
    pair = RoundedPair(a, b)
    design = Design(
        (a.lengths, b.lengths),
        min(len(a.variables), len(b.variables)),
        is_exact=b.exact,
        slowest=(a.total / candidate.least_ess, b.total / baseline.least_ess),
    )
    battery = Battery(design, pair.rows, pair.rounding)

    def inspect(
        chunk: Sequence[str], x: Array, y: Array, square_times: Mapping[str, tuple[float, float]]
    ) -> tuple[bool, list[Finding]]:
        """Whether the sides' draws of a chunk are the same, and the findings in those draws."""
        findings: list[Finding] = []
        level = pair_gates.EXCURSION_LEVEL / (2 * len(names))  # two sides for each quantity
        for row, name in enumerate(chunk):
            if name in square_times:
                time_x, time_y = square_times[name]
                for side, own, other, theirs, time in (
                    (candidate, x[row], baseline, y[row], time_y),
                    (baseline, y[row], candidate, x[row], time_x),
                ):
                    findings.extend(pair_gates.stuck(name, side, other))
                    findings.extend(
                        pair_gates.far_excursions(name, side, own, other, theirs, time, level)
                    )
        return np.array_equal(x, y), findings

    variables = by_variable(names)
    groups = [names] if b.joint is None else [variables.get(name, []) for name in b.joint]
    with np.errstate(over="ignore", invalid="ignore"):  # `overflowed` reports these below
        inspected = battery.run(names, groups, inspect)
    findings = [
        *pair_gates.first_of_each_kind([f for _, found in inspected for f in found]),
        *pair_gates.whole_numbers(pair, sides),
        *pair_gates.rounded(pair, sides),
        *pair_gates.overflowed(battery),
        *pair_gates.rarely_broken_constraints(battery, sides),
        *pair_gates.slow_features(battery, sides),
    ]
    if len(names) > 1 and not any(len(group) == len(names) for group in groups):
        within = f", but within {listed(b.joint)}" if b.joint else ""
        message = f"{baseline.name} gives margins only, so dependence was not tested{within}."
        findings.append(GATES["margins_only"].finding(message))
    if all(is_alike for is_alike, _ in inspected) and battery.tests:
        message = f"{candidate.name} and {baseline.name} hold the very same draws."
        findings.append(GATES["same_draws"].finding(message))
    measured = frozenset(names) - pair.spread_lost.keys()
    return PairMeasurements(candidate, baseline, shared, measured, battery, tuple(findings))
