"""`diagnose` with no model and no density: whether the updates contradict each other."""

from dataclasses import replace

from samplercheck.advice import setting
from samplercheck.defaults import CANDIDATE
from samplercheck.findings import GATES
from samplercheck.plots.panels import sources_of
from samplercheck.result import Result
from samplercheck.suite.case import Case
from samplercheck.tasks.plans import Plan
from samplercheck.workflows.blocks.contradictions import Consistency
from samplercheck.workflows.blocks.verdict import with_blame
from samplercheck.workflows.options import Options
from samplercheck.workflows.without_baseline import chain_alone, mixing_of

CANNOT_SHOW = (
    "With no model, a slip that amounts to another prior or likelihood cannot show, such as a "
    "wrong shape, a missing Jacobian, or the same mistake in two updates."
)


def without_a_model(case: Case, found: Consistency, options: Options) -> Plan[Result]:
    """The verdict is "disagree" if updates contradict each other, and otherwise "inconclusive"."""
    cure = _what_to_add(case)
    gate = GATES["no_model"].finding(CANNOT_SHOW, engine=CANDIDATE, add=cure)
    sources = sources_of(case, [CANDIDATE]) if options.plots else {}
    result = Result(case.name, "inconclusive", "", gate.cure, workflow="diagnose", sources=sources)
    result = replace(result, blocks=found.blocks, findings=found.notes)
    if result.faulty_blocks:
        blamed = with_blame(result)
        is_pair = all(block.status != "faulty" for block in result.blocks)
        return replace(
            blamed, next_step=blamed.next_step + f" To tell which, add {cure}." * is_pair
        )

    # Running the sampler also reports any error of its own, with its line.
    chain = yield from chain_alone(case, options)
    doubts = [note.message for note in found.notes if note.code == "may_contradict"]
    if doubts:
        lead = doubts[0]
    elif found.shown:
        lead = f"No contradiction was found between its updates. {found.shown}"
    elif found.why_no_blocks:
        lead = f"The updates could not be tested against each other, since {found.why_no_blocks}."
    else:
        lead = "No update could be tested against another."
    return replace(
        result,
        headline=f"{lead} {mixing_of(chain)} {CANNOT_SHOW}",
        findings=(gate, *chain.findings, *found.notes),
        engines=(chain,),
    )


def _what_to_add(case: Case) -> str:
    if case.script:
        density = f"the script's log posterior, with {setting('log_density', 'log_post(a, b)')}"
    else:
        density = "a function log_density(state, data)"
    return f"{density}, or the model in Stan, JAGS or PyMC"
