"""One verdict from a candidate and its baselines, each compared with every other."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from samplercheck.checks.comparison import judge
from samplercheck.checks.evidence import Evidence, measure
from samplercheck.checks.gates import GATES
from samplercheck.checks.sides import Side
from samplercheck.errors import listed
from samplercheck.result import GRAVITY, Comparison, Finding, Result, gravest


@dataclass(frozen=True)
class Dossier:
    """The evidence on every pair of sides. It can be judged at any alpha."""

    own: tuple[Evidence, ...]  # the candidate against each baseline
    others: tuple[Evidence, ...]  # the baselines against each other

    @classmethod
    def of(cls, candidate: Side, baselines: Sequence[Side]) -> "Dossier":
        others = tuple(
            measure(a, b)
            for a, b in combinations(baselines, 2)
            if a.draws.variables.keys() & b.draws.variables.keys()
        )
        return cls(tuple(measure(candidate, side) for side in baselines), others)

    def with_candidate(self, candidate: Side) -> "Dossier":
        return replace(self, own=tuple(measure(candidate, pair.baseline) for pair in self.own))

    @property
    def sides(self) -> list[Side]:
        return [self.own[0].candidate, *(pair.baseline for pair in self.own)]


def decide(
    name: str, dossier: Dossier, alpha: float, tolerance: float, chosen: bool = False
) -> Result:
    """Alpha is shared equally among all pairs of engines."""
    level = alpha / (len(dossier.own) + len(dossier.others))
    own = [judge(pair, level, tolerance, chosen) for pair in dossier.own]
    # Baselines may be parameterised differently, so neither need have the other's parameters.
    others = [judge(pair, level, tolerance, chosen=True) for pair in dossier.others]
    sound = {side.name for side in dossier.sides if side.is_sound}
    others = [c if c.candidate in sound else replace(c, verdict="inconclusive") for c in others]

    engines = tuple(side.result for side in dossier.sides)
    findings = [finding for engine in engines for finding in engine.findings]
    findings += _once_each(finding for comparison in own for finding in comparison.findings)
    verdict = gravest(comparison.verdict for comparison in own)
    if quarrels := [comparison for comparison in others if comparison.verdict == "disagree"]:
        verdict = "inconclusive"
        findings.append(_models_differ(quarrels, own))
    ordered = _in_order(findings)

    if verdict == "agree":
        headline, next_step = _agreement(own), ""
    elif verdict == "disagree" and not any(f.verdict == "disagree" for f in ordered):
        headline, next_step = _disagreement(own, others), ""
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
    )


def _once_each(findings: Iterable[Finding]) -> Iterable[Finding]:
    """Several pairs may show the same thing."""
    unique: dict[tuple[str, str | None], Finding] = {}
    for finding in findings:
        unique.setdefault((finding.code, finding.engine), finding)
    return unique.values()


def _in_order(findings: Iterable[Finding]) -> tuple[Finding, ...]:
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


def _coverage(own: Sequence[Comparison]) -> str:
    compared = {quantity.quantity for comparison in own for quantity in comparison.quantities}
    left = {name for c in own for names in c.not_compared.values() for name in names}
    total = len(compared | left)
    return f"{len(compared):,} of {total:,} {'quantity' if total == 1 else 'quantities'}"


def _agreement(own: Sequence[Comparison]) -> str:
    resolution = max(comparison.resolution for comparison in own)
    return (
        f"{own[0].candidate} agrees with {listed(c.baseline for c in own)} on {_coverage(own)}, "
        f"at a resolution of {resolution:.2g} sd."
    )


def _disagreement(own: Sequence[Comparison], others: Sequence[Comparison]) -> str:
    against = [comparison for comparison in own if comparison.verdict == "disagree"]
    names = [comparison.baseline for comparison in against]
    united = len(names) > 1 and all(
        c.verdict == "agree" for c in others if c.candidate in names and c.baseline in names
    )
    subjects = [d.quantity for c in against for d in c.differences]
    alone = [subject for subject in subjects if " & " not in subject]
    where = listed(dict.fromkeys(alone), 4) or f"the dependence of {subjects[0]}"
    return (
        f"{own[0].candidate} differs in {where} from {listed(names)}"
        f"{', which agree with each other' if united else ''} ({_coverage(own)} compared)."
    )


def _models_differ(quarrels: Sequence[Comparison], own: Sequence[Comparison]) -> Finding:
    """The odd one out is in every quarrel; between just two, the candidate casts the vote."""
    odd = set.intersection(*({c.candidate, c.baseline} for c in quarrels))
    if len(odd) == 2:
        backed = {c.baseline for c in own if c.verdict == "agree"}
        odd = odd - backed if odd & backed else set()
    first = quarrels[0]
    quantity = first.differences[0].quantity
    if len(odd) == 1:
        (engine,) = odd
        rest = [c.candidate if c.baseline == engine else c.baseline for c in quarrels]
        return Finding(
            "models_differ",
            "inconclusive",
            f"The models differ: {engine} is the odd one out, and differs from {listed(rest)} "
            f"in {quantity}. The sampler cannot be judged until its baselines agree.",
            f"Check the priors and the likelihood of the {engine} model.",
            quantity,
            engine,
        )
    return Finding(
        "models_differ",
        "inconclusive",
        f"The models differ: {first.candidate} and {first.baseline} disagree in {quantity}. "
        "The sampler cannot be judged until its baselines agree.",
        "Compare the models' priors and likelihoods line by line.",
        quantity,
    )
