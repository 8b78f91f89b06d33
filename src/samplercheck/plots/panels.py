"""Choosing a report's plots, and reducing the draws to the numbers that each one needs.

These panels are saved with the result, so that a report can be drawn again without the draws.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from samplercheck.checks.verdict.decide import PairwiseTests
from samplercheck.checks.verdict.measure_pair import PairMeasurements
from samplercheck.defaults import CANDIDATE
from samplercheck.draws import Draws
from samplercheck.engine_specs import ENGINES
from samplercheck.errors import InputError
from samplercheck.plots import chains, margins, predictive
from samplercheck.readers.raw.text import read_text
from samplercheck.result import Difference, Result
from samplercheck.suite.case import Case
from samplercheck.suite.user_code.pickling import PickledCode

MOST_MARGINS = 6  # quantities with a histogram and an ECDF plot
MOST_TRACED = 3  # those of them whose chains are plotted too
MOST_JOINT = 3  # pairs or combinations that differ
MOST_SOURCE = 50_000  # characters of each file


def illustrated(
    result: Result, tests: PairwiseTests, case: Case | None, warmup: Draws | None = None
) -> Result:
    """The result with its panels (in `sketch`) and the case's source files added.

    `warmup` is the candidate's warm-up draws, which the trace plots show if they are given.
    """
    sides = {side.name: side.draws for side in tests.sides}
    own = tests.sides[0].draws
    flat_warmup = warmup.flattened() if warmup else None
    names = _worth_plotting(result, tests)
    panels: list[dict[str, Any]] = []

    def add(kind: str, quantity: str, make: Callable[..., Any], *arguments: Any) -> None:
        try:
            with np.errstate(all="ignore"):
                numbers = make(*arguments)
        except Exception as error:  # a failed plot must not prevent the verdict
            numbers = {"failed": f"{type(error).__name__}: {error}"}
        if numbers:
            panels.append({"kind": kind, "quantity": quantity, **numbers})

    for name in names:
        add("histogram", name, margins.histogram, name, sides, case)
        add("ecdf", name, margins.ecdf_gaps, name, sides, result)
    for name in names[:MOST_TRACED]:
        add("trace", name, chains.trace, name, own, flat_warmup)
        add("running_mean", name, chains.running_mean, name, sides)
        add("autocorrelation", name, chains.autocorrelation, name, sides)
        add("ranks", name, chains.rank_counts, name, own)
    for difference, measurements in _joint_differences(result, tests):
        both = {side.name: side.draws for side in (measurements.candidate, measurements.baseline)}
        if combination := measurements.battery.combination(difference.quantity):
            add("combination", difference.quantity, margins.combination, combination, list(both))
        elif len(difference.members) == 2:
            add("pair", difference.quantity, margins.pair, difference.members, both)
    if case:
        add("regression", "mean_line", predictive.regression, sides, case)
        add("predictive", "y_tilde", predictive.against_data, sides, case)
    add("moves", "", chains.first_moves, sides, flat_warmup)
    sources = sources_of(case, list(sides)) if case else {}
    return replace(result, sketch=tuple(panels), sources=sources)


def _worth_plotting(result: Result, tests: PairwiseTests) -> list[str]:
    """The quantities to plot: those with a finding or a rejected test, then those that differ most.

    If the verdict is "agree" and there are few quantities, they keep their own order.
    """
    own = result.comparisons[: len(tests.candidate_pairs)]
    severity: dict[str, float] = {}
    for quantity in (quantity for comparison in own for quantity in comparison.quantities):
        severity[quantity.quantity] = max(quantity.severity, severity.get(quantity.quantity, 0))
    named = [f.quantity for f in result.findings if f.quantity in severity and f.verdict != "agree"]
    rejected = [d.quantity for c in own for d in c.differences if d.quantity in severity]
    few = len(severity) <= 2 * MOST_MARGINS and result.verdict == "agree"
    rest = list(severity) if few else sorted(severity, key=lambda name: -severity[name])
    first = [*rejected, *named] if result.verdict == "disagree" else [*named, *rejected]
    return list(dict.fromkeys([*filter(None, first), *rest]))[:MOST_MARGINS]


def _joint_differences(
    result: Result, tests: PairwiseTests
) -> list[tuple[Difference, PairMeasurements]]:
    """The first few rejected tests that involve several quantities, one for each set of them."""
    found: dict[frozenset[str], tuple[Difference, PairMeasurements]] = {}
    for comparison, measurements in zip(result.comparisons, tests.candidate_pairs, strict=False):
        for difference in comparison.differences:
            if difference.family in ("dependence", "joint"):
                found.setdefault(frozenset(difference.members), (difference, measurements))
    return list(found.values())[:MOST_JOINT]


def sources_of(case: Case, engines: list[str]) -> dict[str, str]:
    """By file name, the text of these engines' models or code, and of files named in a command."""
    files = [case.files[e] for e in engines if e in case.files and ENGINES[e].shows_source]
    if case.command and CANDIDATE in engines:
        files = [word for word in case.command.split() if "{" not in word][1:] + files
    sources = {}
    for file in files:
        given = (case.given or {}).get(file)
        with suppress(InputError, ValueError):  # a word of a command need not be a text file
            text = given.source(case.root) if isinstance(given, PickledCode) else given
            sources[file] = (text or read_text(case.root / file))[:MOST_SOURCE]
    return sources
