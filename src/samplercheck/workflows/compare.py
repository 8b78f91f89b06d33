"""`compare`: draws that already exist, against other draws or against a case's baselines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from samplercheck.checks.sides import examine
from samplercheck.checks.verdict import Dossier, decide
from samplercheck.defaults import GIVEN_DRAWS_TOLERANCE
from samplercheck.draws import Draws
from samplercheck.engines import registry
from samplercheck.readers.derive import transformed
from samplercheck.readers.matching import align, select
from samplercheck.readers.memory import as_draws
from samplercheck.result import Result
from samplercheck.suite.case import Case
from samplercheck.tasks.plans import Plan
from samplercheck.workflows.options import Options
from samplercheck.workflows.run import with_statistics
from samplercheck.workflows.sampling import sample_sides
from samplercheck.workflows.sketch import illustrated

NEXT_STEP = (
    "Check the updates of those quantities, and that both sides have the same model and data."
)


@dataclass(frozen=True)
class Reading:
    """What to do to the candidate's draws before they are used."""

    warmup: int = 0
    variables: tuple[str, ...] = ()
    rename: Mapping[str, str] = field(default_factory=dict)
    derive: Mapping[str, str] = field(default_factory=dict)

    def apply(self, value: Any) -> Draws:
        draws = as_draws(value, "candidate").without_warmup(self.warmup)
        return select(transformed(draws, self.rename, self.derive), self.variables)


def compare_draws(
    name: str, candidate: Draws, baseline: Any, chosen: Sequence[str], options: Options
) -> Result:
    other = select(as_draws(baseline, "baseline", like=candidate), chosen)
    return _judged(name, candidate, {"baseline": other}, None, options)


def compare_with_case(case: Case, candidate: Draws, options: Options) -> Plan[Result]:
    options = replace(options, tolerance=options.tolerance_for(case, GIVEN_DRAWS_TOLERANCE))
    names = registry.baselines_of(case, options.engines)
    samples = yield from sample_sides(case, None, names, options)
    baselines = {name: sample.draws for name, sample in samples.items()}
    candidate = select(candidate, case.variables, required=False)
    return with_statistics(_judged(case.name, candidate, baselines, case, options), samples)


def _judged(
    name: str, candidate: Draws, baselines: Mapping[str, Draws], case: Case | None, options: Options
) -> Result:
    candidate, aligned = align(candidate, list(baselines.values()))
    dossier = Dossier.of(
        examine("candidate", candidate, is_baseline=False),
        [examine(n, draws, is_baseline=True) for n, draws in zip(baselines, aligned, strict=True)],
    )
    tolerance = options.tolerance or GIVEN_DRAWS_TOLERANCE
    result = decide(name, dossier, options.alpha, tolerance, bool(case and case.variables))
    if result.verdict == "disagree" and not result.next_step:
        result = replace(result, next_step=NEXT_STEP)
    return illustrated(result, dossier, case) if options.sketch else result
