"""What a comparison with a case must cover: the chosen variables, or else every parameter."""

from collections.abc import Mapping

from samplercheck.checks.verdict.coverage import Scope
from samplercheck.defaults import CANDIDATE
from samplercheck.draws import Draws, variable_of
from samplercheck.engine_specs import ENGINES
from samplercheck.engines import registry
from samplercheck.engines.protocol import Sample
from samplercheck.errors import InputError
from samplercheck.findings import GATES
from samplercheck.readers.matching.match import require_in_some
from samplercheck.scripts.names import covered
from samplercheck.suite.case import Case
from samplercheck.tasks.plans import Plan
from samplercheck.workflows.options import Options
from samplercheck.workflows.sampling.sample import declared_parameters


def scope_of(
    case: Case, options: Options, samples: Mapping[str, Sample], is_chosen: bool = False
) -> Plan[Scope]:
    """The quantities that must be compared before the verdict can be "agree".

    Unless the user chose them, by `variables` or as `is_chosen` says, they include the parameters
    of the case's other models, whose engines were not run. The notes name any model that was
    skipped or could not be read.
    """
    baselines = [engine for engine in samples if engine != CANDIDATE]
    notes = [
        GATES["engine"].finding(f"{case.files[engine]} was skipped. {program.advice}")
        for engine in (() if options.engines else registry.skipped(case))
        if (program := ENGINES[engine].program)
    ]
    notes += [GATES["matched"].finding(" ".join(case.data_notes))] if case.data_notes else []
    if case.variables or is_chosen:
        require_in_some([samples[engine].draws for engine in baselines], case.variables)
        return Scope(is_chosen=True, notes=tuple(notes))
    sampled = {case.files[engine] for engine in baselines}
    parameters: list[str] = []
    for engine in (e for e in ENGINES if case.has(e) and case.files[e] not in sampled):
        try:
            parameters += (yield from declared_parameters(case, options, [engine])).get(engine, ())
        except InputError as error:  # a model that was left out must not stop the run
            message = f"The parameters of {case.files[engine]} are not known: {error}"
            notes.append(GATES["engine"].finding(message))
    optional = _need_not_be_saved(case, [samples[engine].draws for engine in baselines], parameters)
    return Scope(parameters=tuple(dict.fromkeys(parameters)), notes=tuple(notes), optional=optional)


def _need_not_be_saved(case: Case, baselines: list[Draws], declared: list[str]) -> tuple[str, ...]:
    """The parameters of which a script may have no draws, and still agree.

    To name the saved variables is to choose them, unless no baseline has one of those names, which
    may be misspelt. Otherwise only latent variables may be missing, since few scripts keep those.
    """
    if not case.script:
        return ()
    named = [] if isinstance(case.saved, str) else list(case.saved)
    known = {variable_of(name) for draws in baselines for name in draws.variables}
    if named and all(covered(known, [name]) for name in named):
        return (*declared, *(name for draws in baselines for name in draws.parameters))
    readers = [registry.engine_named(engine).latents for engine in ENGINES if case.has(engine)]
    return tuple(name for latents in readers if latents for name in latents(case))
