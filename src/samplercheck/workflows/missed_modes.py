"""Checking a baseline against its own model's density, for a mode that its chains never entered.

Such a baseline would make a right sampler disagree, and a sampler that misses the mode agree.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from samplercheck.draws import Draws
from samplercheck.engine_specs import ENGINES
from samplercheck.engines import registry
from samplercheck.engines.missed_modes import from_candidate
from samplercheck.engines.missed_modes.mass import Explored
from samplercheck.engines.protocol import Sample
from samplercheck.errors import InputError, listed
from samplercheck.findings import GATES
from samplercheck.readers.matching.match import align
from samplercheck.result import Finding, Result
from samplercheck.suite.case import Case
from samplercheck.tasks.plans import Plan, Task, one
from samplercheck.workflows.options import Options
from samplercheck.workflows.sampling.sample import sample_sides


def with_missed_modes(
    case: Case, options: Options, result: Result, candidate: Draws, samples: Mapping[str, Sample]
) -> Plan[Result]:
    """The result, made inconclusive if every baseline that disagrees is shown to miss a mode.

    `candidate` holds its draws of the model's variables, and `samples` the baselines' by engine.
    """
    if result.verdict != "disagree" or any(f.verdict == "disagree" for f in result.findings):
        return result
    engines = [c.baseline for c in result.comparisons if c.verdict == "disagree"]
    sizes = {engine: _least_ess(result, engine) for engine in engines}
    if not all(
        registry.with_density([engine]) and _has_gap(candidate, samples[engine].draws, ess)
        for engine, ess in sizes.items()
    ):
        return result
    findings = []
    for engine in sorted(engines, key=lambda engine: ENGINES[engine].is_slow_to_start):
        baseline = samples[engine].draws
        if case.variables:  # the density needs the other parameters too
            with suppress(InputError):
                whole = yield from sample_sides(
                    replace(case, variables=()), None, [engine], options
                )
                baseline = whole[engine].draws
        arguments = engine, candidate, baseline, sizes[engine]
        is_slow = ENGINES[engine].is_slow_to_start
        finding = yield from one(Task("missed modes", _look, case, arguments, is_slow))
        if not finding or finding.verdict == "agree":
            return replace(result, findings=(*result.findings, *filter(None, [finding])))
        findings.append(finding)
    # Where the sides differ only in labels or signs, the advice on that is the better cure.
    cure = next((f.cure for f in result.findings if f.cure and f.cure == result.next_step), "")
    return replace(
        result,
        verdict="inconclusive",
        headline=findings[0].message,
        next_step=cure or findings[0].cure,
        findings=(*findings, *result.findings),
        comparisons=tuple(
            replace(c, verdict="inconclusive") if c.verdict == "disagree" else c
            for c in result.comparisons
        ),
    )


def _least_ess(result: Result, engine: str) -> float:
    (side,) = (side for side in result.engines if side.name == engine)
    return min((s.ess_bulk for s in side.summaries if s.ess_bulk > 0), default=sum(side.lengths))


def _has_gap(candidate: Draws, baseline: Draws, ess: float) -> bool:
    candidate, (baseline,) = align(candidate, [baseline])
    return from_candidate.has_gap(candidate, baseline, ess)


def _look(case: Case, engine: str, candidate: Draws, baseline: Draws, ess: float) -> Finding | None:
    """The finding that the baseline misses a mode; a note if that cannot be told; or else None."""

    def unknown(reason: str) -> Finding:
        return GATES["engine"].finding(
            f"Many draws lie where {engine} has none, and it could not be checked whether {engine} "
            f"misses a mode there, since {reason}.",
            engine=engine,
        )

    if case.sort:
        return unknown("sorted draws need not be draws from the model")
    candidate, (baseline,) = align(candidate, [baseline])
    try:
        with registry.open_density(case, registry.with_density([engine])[0]) as density:
            if density.shapes.keys() - candidate.shapes.keys():
                shared = {k: v for k, v in candidate.shapes.items() if k in baseline.variables}
                density = density.recast(shared) or density
            explored = Explored(density, baseline, ess)
            if not explored.can_be_evaluated:
                return unknown("its draws lack some variable of the model")
            mode = from_candidate.missed_mode(explored, candidate)
    except InputError as error:
        return unknown(f"its density cannot be evaluated ({error})")
    if mode:
        return mode.finding(engine)
    if lacking := explored.lacking_in(candidate):
        return unknown(f"the candidate has no draws of {listed(lacking)}")
    return None
