"""One verdict for a candidate and its baselines, from comparing every pair of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from samplercheck.checks.convergence.examine import ExaminedDraws, with_copies_together
from samplercheck.checks.convergence.label_switching import reordering
from samplercheck.checks.verdict import headlines
from samplercheck.checks.verdict.coverage import Scope, omissions
from samplercheck.checks.verdict.judge_pair import judge, once_each
from samplercheck.checks.verdict.measure_pair import PairMeasurements, measure
from samplercheck.errors import listed
from samplercheck.findings import GATES
from samplercheck.result import GRAVITY, Comparison, Finding, Result, gravest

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
        sides = [candidate, *baselines]
        candidate, *baselines = (
            with_copies_together(side, [s for s in sides if s is not side]) for side in sides
        )
        others = tuple(
            pair(a, b)
            for a, b in combinations(baselines, 2)
            if a.draws.variables.keys() & b.draws.variables.keys()
        )
        return cls(tuple(measure(candidate, baseline) for baseline in baselines), others)

    def with_candidate(self, candidate: ExaminedDraws) -> "PairwiseTests":
        """Test new draws of the candidate, keeping the comparisons among the baselines."""
        candidate = with_copies_together(candidate, self.sides[1:])
        return replace(
            self, candidate_pairs=tuple(measure(candidate, side) for side in self.sides[1:])
        )

    @property
    def sides(self) -> list[ExaminedDraws]:
        """The candidate, and then the baselines."""
        return [
            self.candidate_pairs[0].candidate,
            *(pair.baseline for pair in self.candidate_pairs),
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
    sound = {side.name for side in pairwise.sides if side.is_sound}
    others = [c if c.candidate in sound else replace(c, verdict="inconclusive") for c in others]

    engines = tuple(side.result for side in pairwise.sides)
    findings = [finding for engine in engines for finding in engine.findings]
    paired = (f for comparison in own for f in comparison.findings if f not in omitted)
    # Several pairs may give the same finding.
    findings += [*omitted, *once_each(paired, "code", "engine")]
    if any(finding.code == "label_switching" for finding in findings):
        findings = [f for f in findings if f.code not in CAUSED_BY_SWITCHING]
    verdict = gravest(comparison.verdict for comparison in own)
    if mismatches := [comparison for comparison in others if comparison.verdict == "disagree"]:
        verdict = "inconclusive"
        findings.append(_models_differ(mismatches, own))
    ordered = _in_order(findings)

    if verdict == "agree":
        is_sorted = any(finding.code == "relabelled" for finding in ordered)
        headline, next_step = headlines.agreement(own, is_sorted), ""
    elif verdict == "disagree" and not any(f.verdict == "disagree" for f in ordered):
        headline, next_step = headlines.disagreement(own, others), ""
        if hint := next(
            filter(None, (reordering(candidate.whole, b.whole) for b in baselines)), None
        ):
            ordered, next_step = (*ordered, hint), hint.cure
    else:
        headline = ordered[0].message
        next_step = next((finding.cure for finding in ordered if finding.cure), "")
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
