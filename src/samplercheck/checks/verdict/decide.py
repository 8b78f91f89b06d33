"""One verdict for a candidate and its baselines, from comparing every pair of them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from samplercheck.checks.convergence.examine import ExaminedDraws, as_tested, examine
from samplercheck.checks.convergence.label_switching import reordering
from samplercheck.checks.convergence.symmetries import between_sides
from samplercheck.checks.transforms.absent_values import with_absences_filled
from samplercheck.checks.verdict import headlines
from samplercheck.checks.verdict.coverage import Scope, omissions
from samplercheck.checks.verdict.judge_pair import doubts, judge, once_each
from samplercheck.checks.verdict.measure_pair import PairMeasurements, measure
from samplercheck.draws import Draws
from samplercheck.errors import listed
from samplercheck.findings import GATES
from samplercheck.result import GRAVITY, Comparison, EngineResult, Finding, Result, gravest

# These findings are left out once label switching is found, since it causes them.
CAUSED_BY_SWITCHING = ("stuck", "excursions", "unresolved")


@dataclass
class BaselinePair:
    """Two baselines, tested only when first judged, so that a subclass can cache the result."""

    first: ExaminedDraws
    second: ExaminedDraws

    @cached_property
    def measurements(self) -> PairMeasurements:
        return measure(self.first, self.second)

    def judged(self, alpha: float, tolerance: float) -> Comparison:
        return judge(self.measurements, alpha, tolerance)


@dataclass(frozen=True)
class PairwiseTests:
    """The tests of every pair of sides, which can then be judged at any alpha and tolerance."""

    # The candidate, and then the baselines. A pair may hold only the sound part of a side.
    sides: tuple[ExaminedDraws, ...]
    candidate_pairs: tuple[PairMeasurements, ...]  # the candidate against each baseline
    baseline_pairs: tuple[BaselinePair, ...]  # each two baselines that have a quantity in common

    @classmethod
    def of(
        cls,
        candidate: ExaminedDraws,
        baselines: Sequence[ExaminedDraws],
        pair: type[BaselinePair] = BaselinePair,
    ) -> "PairwiseTests":
        """Test the candidate against each baseline. `pair` is the class for a pair of baselines."""
        given = [candidate, *baselines]
        tested = [as_tested(side, [s for s in given if s is not side]) for side in given]
        others = tuple(
            pair(a, b)
            for a, b in combinations(tested[1:], 2)
            if a.compared.variables.keys() & b.compared.variables.keys()
        )
        shown = tuple(
            part
            if part.draws.total == side.draws.total
            else replace(side, result=replace(side.result, findings=part.result.findings))
            for side, part in zip(given, tested, strict=True)
        )
        return cls(shown, tuple(measure(tested[0], side) for side in tested[1:]), others)

    def reusing(self, earlier: "PairwiseTests") -> "PairwiseTests":
        """These tests, with the `earlier` comparisons among baselines if those have not changed."""
        sides = zip(self.sides[1:], earlier.sides[1:], strict=True)
        if self.baseline_pairs and all(new.fingerprint == old.fingerprint for new, old in sides):
            return replace(self, baseline_pairs=earlier.baseline_pairs)
        return self


def examine_sides(
    sides: Mapping[str, Draws],
    known: Mapping[str, EngineResult | None] | None = None,
    only: Collection[str] | None = None,
) -> list[ExaminedDraws]:
    """Examine the candidate, which comes first, and its baselines, on the quantities compared.

    The sides must use the same names. `known` is as for `examine`, by side. `only` names the
    sides to examine and return, by default all.
    """
    candidate, *baselines = sides.values()
    shared = [name for name in candidate.variables if any(name in b.variables for b in baselines)]
    filled = with_absences_filled([candidate, *baselines], shared)
    compared = candidate.quantities().keys() & {q for side in baselines for q in side.quantities()}
    return [
        examine(name, draws, is_baseline=at > 0, compared=compared, known=(known or {}).get(name))
        for at, (name, draws) in enumerate(zip(sides, filled, strict=True))
        if only is None or name in only
    ]


def decide(
    name: str, pairwise: PairwiseTests, alpha: float, tolerance: float, scope: Scope | None = None
) -> Result:
    """The result called `name`: a verdict with its headline, findings and comparisons.

    `alpha` is divided equally among all pairs of sides. `tolerance` is the largest resolution, in
    posterior sd, that allows "agree". The verdict is the worst of the candidate's comparisons, but
    is "inconclusive" if two baselines disagree with each other.
    """
    level = alpha / (len(pairwise.candidate_pairs) + len(pairwise.baseline_pairs))
    candidate, *baselines = pairwise.sides
    omitted = list(omissions(candidate, baselines, scope or Scope()))
    own = [judge(pair, level, tolerance, omitted) for pair in pairwise.candidate_pairs]
    others = [pair.judged(level, tolerance) for pair in pairwise.baseline_pairs]

    engines = tuple(side.result for side in pairwise.sides)
    findings = [finding for engine in engines for finding in engine.findings]
    paired = (f for comparison in own for f in comparison.findings if f not in omitted)
    # Several pairs may give the same finding.
    findings += [*omitted, *once_each(paired, "code", "engine")]
    if is_switching := any(finding.code == "label_switching" for finding in findings):
        findings = [f for f in findings if f.code not in CAUSED_BY_SWITCHING]
    verdict = gravest(comparison.verdict for comparison in own)
    # Even a note is no longer one if it is all that keeps a rejection from counting.
    excuses = [
        finding
        for pair, comparison in zip(pairwise.candidate_pairs, own, strict=True)
        if comparison.rejections and verdict == "inconclusive"
        for finding, _ in doubts(pair, comparison.findings)
    ]
    findings = [_as_gate(finding) if finding in excuses else finding for finding in findings]
    if mismatches := [comparison for comparison in others if comparison.verdict == "disagree"]:
        verdict = "inconclusive"
        findings.append(_models_differ(mismatches, own))
    ordered = _in_order(findings)

    if verdict == "agree":
        is_sorted = any(finding.code == "relabelled" for finding in ordered)
        headline, next_step = headlines.agreement(own, is_sorted), ""
    elif verdict == "disagree" and not any(f.verdict == "disagree" for f in ordered):
        headline, next_step = headlines.disagreement(own, others), ""
        hints = (
            find(candidate.whole, baseline.whole)
            for baseline in baselines
            for find in (reordering, between_sides)
        )
        if hint := next(filter(None, hints), None):
            ordered, next_step = (*ordered, hint), hint.cure
    else:
        headline = ordered[0].message
        next_step = next((finding.cure for finding in ordered if finding.cure), "")
        # Differences between sides whose labels are arbitrary say nothing.
        if excuses and not (is_switching or mismatches):
            headline = headlines.unproved(own, ordered[0])
    return Result(
        name,
        verdict,
        headline,
        next_step,
        alpha,
        tolerance,
        resolution=float(np.max([comparison.resolution for comparison in own])),
        findings=ordered,
        engines=engines,
        comparisons=(*own, *others),
        spread_resolution=float(np.max([comparison.spread_resolution for comparison in own])),
    )


def _as_gate(finding: Finding) -> Finding:
    return replace(finding, verdict=gravest([finding.verdict, "inconclusive"]))


def _in_order(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Sort findings: `models_differ` first, then the worst verdicts, then in the order of GATES."""
    return tuple(
        sorted(
            findings,
            key=lambda f: (
                f.code != "models_differ",
                GRAVITY.index(f.verdict),
                list(GATES).index(f.code),
            ),
        )
    )


def _models_differ(mismatches: Sequence[Comparison], own: Sequence[Comparison]) -> Finding:
    """The finding that baselines disagree, naming the one at fault if it can be identified.

    That is the baseline that is in every mismatch. If two are, and the candidate agrees with just
    one of them, it is the other.
    """
    odd = set.intersection(*({c.candidate, c.baseline} for c in mismatches))
    if len(odd) == 2:
        backed = {c.baseline for c in own if c.verdict == "agree"}
        odd = odd - backed if odd & backed else set()
    first = mismatches[0]
    subjects = [d.quantity for d in first.differences] + [f.quantity for f in first.findings]
    quantity = next(filter(None, subjects), "some draws")
    if len(odd) == 1:
        (engine,) = odd
        rest = [c.candidate if c.baseline == engine else c.baseline for c in mismatches]
        return GATES["models_differ"].finding(
            f"The models differ: {engine} is the odd one out, and differs from {listed(rest)} "
            f"in {quantity}. The sampler cannot be judged until its baselines agree.",
            quantity,
            engine,
            models=f"the {engine} model",
        )
    return GATES["models_differ"].finding(
        f"The models differ: {first.candidate} and {first.baseline} disagree in {quantity}. "
        "The sampler cannot be judged until its baselines agree.",
        quantity,
        models="both models, line by line",
    )
