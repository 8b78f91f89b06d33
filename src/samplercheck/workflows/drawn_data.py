"""A variable that the sampler draws, but that the data fix in a model which declares nothing."""

from dataclasses import replace
from functools import wraps

import numpy as np

from samplercheck.defaults import CANDIDATE
from samplercheck.draws import variable_of
from samplercheck.engine_specs import ENGINES
from samplercheck.engines import registry
from samplercheck.errors import listed
from samplercheck.findings import GATES
from samplercheck.readers.model_data import with_gaps
from samplercheck.result import EngineResult, Result
from samplercheck.suite.case import Case
from samplercheck.tasks.plans import Plan
from samplercheck.workflows.options import Options, Workflow
from samplercheck.workflows.sampling.model_names import names_in
from samplercheck.workflows.without_baseline import chain_alone


def unless_data_are_drawn(workflow: Workflow) -> Workflow:
    """Decorate a workflow on a case's sampler with `with_drawn_data`."""

    @wraps(workflow)
    def plan(case: Case, options: Options) -> Plan[Result]:
        result = yield from workflow(case, options)
        if result.verdict != "disagree" or case.script or not _fixed_parameters(case, options):
            return result
        own = [engine for engine in result.engines if engine.name == CANDIDATE]
        chain = own[0] if own else (yield from chain_alone(case, options))
        return with_drawn_data(result, case, chain, options)

    return plan


def with_drawn_data(result: Result, case: Case, chain: EngineResult, options: Options) -> Result:
    """No sampler is blamed by a model that takes as observed what the sampler's `chain` draws, as
    when the data also hold a simulation's true values."""
    if result.verdict != "disagree":
        return result
    drawn = {variable_of(summary.quantity) for summary in chain.summaries if summary.sd.value > 0}
    if not (both := sorted(drawn & _fixed_parameters(case, options))):
        return result
    message = (
        f"The sampler draws {listed(both)}, which the data hold too, so the model observes it."
    )
    finding = GATES["drawn_data"].finding(message, names=listed(both))
    return replace(
        result,
        verdict="inconclusive",
        headline=message,
        next_step=finding.cure,
        findings=(finding,),
        comparisons=(),
        blocks=(),
        sketch=(),
    )


def _fixed_parameters(case: Case, options: Options) -> set[str]:
    """The names in the data, without gaps, that a model in use would otherwise have sampled."""
    found: set[str] = set()
    for engine in options.engines or registry.available(case):
        if ENGINES[engine].given_as == "text":
            names = names_in(case, engine, case.data)
            found |= {*names.parameters} & {*names.maybe_data} & case.data.keys()
    return {name for name in found if not np.isnan(with_gaps(case.data[name])).any()}
