"""The first step of any check of a script: running it once, to get the models' data."""

from dataclasses import replace

from samplercheck.draws import variable_of
from samplercheck.engine_specs import ENGINES, OWN_DENSITY
from samplercheck.engines import registry
from samplercheck.errors import InputError, listed
from samplercheck.result import Result
from samplercheck.scripts.density.binding import bind
from samplercheck.scripts.density.examine import examined_binding
from samplercheck.scripts.documents import read_source
from samplercheck.scripts.find_data import anything_named
from samplercheck.scripts.first_run import run_first, script_of, with_first_run
from samplercheck.scripts.names import ModelNames
from samplercheck.scripts.own_names import own_names
from samplercheck.scripts.records import Outcome
from samplercheck.suite.case import Case
from samplercheck.tasks.plans import Plan, Task, one
from samplercheck.workflows.options import Options
from samplercheck.workflows.sampling.model_names import names_in
from samplercheck.workflows.sampling.sample import declared_parameters


def with_script_data(case: Case, options: Options) -> Plan[Case]:
    """The case with its `data` and its `first_run` filled in. Any other case comes back as it is.

    Use it as `case = yield from with_script_data(case, options)`, before anything reads the data.
    """
    if not case.script or case.first_run:
        return case
    models = registry.models_of(case)
    engines = [engine for engine in models if engine in options.engines] or models
    engines = list({case.files[engine]: engine for engine in reversed(engines)}.values())[::-1]
    unsized = ModelNames.joined([names_in(case, engine, {}) for engine in engines])
    outcome = yield from one(Task(f"{case.script}, first run", run_first, case, ()))

    numbers = anything_named(case.script, outcome, (*unsized.data, *unsized.maybe_data)) | case.data
    names = ModelNames.joined([names_in(case, engine, numbers) for engine in engines])
    if not names.parameters:  # only a model in Python, which must be built to show them
        built = [e for e in engines if ENGINES[e].given_as == "code" and registry.is_installed(e)]
        try:
            declared = yield from declared_parameters(replace(case, data=numbers), options, built)
        except InputError:  # with the right data it may yet be built; if not, it says so then
            declared = {}
        parameters = tuple(name for own in declared.values() for name in own)
        names = replace(names, shapes=dict.fromkeys((*parameters, *names.shapes)))
        names = replace(names, parameters=parameters)
    if not engines and (case.saved or not case.variables):
        names = own_names(read_source(script_of(case)), outcome, case.saved, case.log_density)
    if chosen := tuple(dict.fromkeys(map(variable_of, case.variables))):
        names = replace(names, shapes={**dict.fromkeys(chosen), **names.shapes}, parameters=chosen)
    case = with_first_run(case, outcome, names)
    return (yield from _with_density(case, outcome)) if case.log_density else case


def _with_density(case: Case, outcome: Outcome) -> Plan[Case]:
    """The case with its script's own density ready for use. Raises InputError if that is unfit."""
    first = replace(case.first_run, density=bind(case.log_density, case.first_run, outcome))
    case = replace(case, files={**case.files, OWN_DENSITY: case.script}, first_run=first)
    binding = yield from one(Task(f"{case.script}, its log density", examined_binding, case, ()))
    (note,) = first.notes
    if binding.put_back:
        sentence = (
            f"The log density reads {listed(binding.put_back)}, which the script changes after "
            "sampling, and was given the earlier value."
        )
        note = replace(note, message=f"{note.message} {sentence}")
    return replace(case, first_run=replace(first, density=binding, notes=(note,)))


def with_script_notes(result: Result, case: Case) -> Result:
    """Add a script's name, and the notes on its first run unless its draws have brought them."""
    if not case.first_run:
        return result
    present = {(finding.code, finding.engine) for finding in result.findings}
    notes = [note for note in case.first_run.notes if (note.code, note.engine) not in present]
    return replace(result, script=case.first_run.source.name, findings=(*result.findings, *notes))
