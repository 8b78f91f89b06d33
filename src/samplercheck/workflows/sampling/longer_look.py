"""Tell a rare part of the posterior from a blow-up, by running the other side for longer.

The gate `excursions` fits one smooth tail to a side's draws. A rare mode, such as a change point at
the last observation, lies far beyond that tail, so whichever side happened to go further into the
mode fails the gate. A longer run of the other side goes there too, but does not repeat a blow-up.

The longer run serves only this gate. All tests keep their draws, and so their false-alarm rate.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from samplercheck.checks.verdict.decide import PairwiseTests
from samplercheck.checks.verdict.judge_pair import judge
from samplercheck.checks.verdict.measure_pair import PairMeasurements
from samplercheck.defaults import CANDIDATE
from samplercheck.engines.protocol import Sample
from samplercheck.findings import GATES
from samplercheck.result import Finding
from samplercheck.suite.case import Case
from samplercheck.tasks.plans import Plan
from samplercheck.workflows.options import Options
from samplercheck.workflows.sampling.lengths import Extender
from samplercheck.workflows.sampling.sample import sample_sides
from samplercheck.workflows.sampling.sides import pairwise_tests, sides_of

GROWTH = 8  # a run so many times as long has the most extreme draw eight times in nine
# The longer run will usually go further in its turn. If its range is this many times the other
# side's, that may be a blow-up of its own, and explains nothing.
WIDEST = 10


def with_longer_look(
    case: Case,
    options: Options,
    samples: Mapping[str, Sample],
    pairwise: PairwiseTests,
) -> Plan[PairwiseTests]:
    """The same tests, with a note in place of each finding of excursions that a longer run of the
    other side explains."""
    pairs = []
    for pair in pairwise.candidate_pairs:
        findings = []
        for finding in pair.findings:
            if finding.code == "excursions":
                finding = yield from _looked_at(finding, pair, case, options, samples)
            findings.append(finding)
        pairs.append(replace(pair, findings=tuple(findings)))
    return replace(pairwise, candidate_pairs=tuple(pairs))


def _looked_at(
    finding: Finding,
    pair: PairMeasurements,
    case: Case,
    options: Options,
    samples: Mapping[str, Sample],
) -> Plan[Finding]:
    other = pair.baseline if finding.engine == CANDIDATE else pair.candidate
    tolerance = options.tolerance_for(case)
    extender = Extender(case, other.name, options.alpha, tolerance)
    if not (settings := extender.after(samples[other.name], other, GROWTH)):
        return finding
    if other.is_baseline:
        lengthened = replace(case, draws=settings.draws)
        longer = yield from sample_sides(lengthened, None, [other.name], options)
    else:
        longer = yield from sample_sides(case, settings, [], options)
    both = {name: samples[name] for name in (CANDIDATE, pair.baseline.name)} | longer
    sides = yield from sides_of(case, both)
    (again,) = pairwise_tests(case, both, sides, options).candidate_pairs

    comparison = judge(again, options.alpha, tolerance)
    gates = {(f.code, f.engine) for f in comparison.findings if f.verdict != "agree"}
    is_sound = again.candidate.is_sound and again.baseline.is_sound
    if comparison.rejections or not is_sound or gates - {("excursions", other.name)}:
        return finding
    if gates and _is_far_wider(again, other.name):
        return finding
    return GATES["engine"].finding(
        f"{finding.message} That is taken for a rare part of the posterior, since a run of "
        f"{other.name} with {longer[other.name].draws.total:,} draws has a tail that explains it.",
        finding.quantity,
        finding.engine,
    )


def _is_far_wider(pair: PairMeasurements, name: str) -> bool:
    """Whether any quantity has over WIDEST times the range in this side as in the other."""
    sides = pair.candidate.draws.variables, pair.baseline.draws.variables
    own, theirs = sides if name == CANDIDATE else sides[::-1]
    return any(
        np.ptp(own[quantity].astype(float)) > WIDEST * np.ptp(theirs[quantity].astype(float))
        for quantity in pair.measured
    )
