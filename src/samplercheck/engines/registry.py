"""Which engines a case can use, and loading them."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from functools import cache
from importlib import import_module, metadata

from samplercheck.advice import command, setting
from samplercheck.engine_specs import BASELINES, ENGINES, MODEL_ARGUMENTS, ON_REQUEST, OWN_DENSITY
from samplercheck.engines.protocol import Engine, Loaded
from samplercheck.errors import InputError, listed, unknown
from samplercheck.suite.case import Case
from samplercheck.suite.log_density import Density


def engine_named(name: str) -> Engine:
    engine: Engine = import_module(f"{__package__}.{ENGINES[name].folder}").ENGINES[name]
    return engine


def load(case: Case, engine: str) -> Loaded:
    """A context manager that yields the engine's function (data, settings) -> Sample."""
    require(case, engine)
    return engine_named(engine).load(case)


def parameters(case: Case, engine: str) -> tuple[str, ...]:
    """The names of the parameters that this engine's model declares; none if it cannot say."""
    declared = engine_named(engine).parameters
    return tuple(declared(case)) if declared else ()


def check_data(case: Case) -> None:
    """Check the data against the declarations of every model that the case has, chosen or not."""
    for engine in ENGINES:
        if case.has(engine) and (check := engine_named(engine).check_data):
            check(case)


def with_density(engines: Sequence[str]) -> list[str]:
    """The engines that can evaluate the log density of these engines' models, quickest first.

    One whose density is a last resort is returned only if there is no other.
    """
    places = {ENGINES[engine].place for engine in engines}
    capable = [e for e in ENGINES if ENGINES[e].place in places and engine_named(e).log_density]
    preferred = [engine for engine in capable if not ENGINES[engine].is_density_last_resort]
    return sorted(preferred or capable, key=lambda engine: ENGINES[engine].is_slow_to_start)


def open_density(case: Case, engine: str) -> AbstractContextManager[Density]:
    """The model's log density. The engine must be one that `with_density` returns."""
    log_density = engine_named(engine).log_density
    assert log_density
    return log_density(case)


def simulating() -> list[str]:
    """The engines that can simulate from their model."""
    return [engine for engine in ENGINES if engine_named(engine).simulate]


def check_names(engines: Sequence[str]) -> None:
    for engine in engines:
        if engine not in ENGINES:
            raise InputError(unknown("engine", engine, ENGINES))


def require(case: Case, engine: str) -> None:
    """Raise InputError unless the case has this engine's model, and its program is installed."""
    check_names([engine])
    if engine == OWN_DENSITY and case.log_density:
        return
    if not case.has(engine):
        if engine == OWN_DENSITY and case.script:
            raise InputError(f"{case.where}: the engine {engine} needs {_as_an_expression()}")
        if case.is_made:
            raise InputError(f"{case.where} was made without what the engine {engine} needs")
        if not case.has_config and engine not in case.files:
            raise InputError(f"{case.where}: was given no model for the engine {engine}")
        path = case.path(engine) if engine in case.files else case.root
        raise InputError(f"{path}: no such file, which the engine {engine} needs")
    if (program := ENGINES[engine].program) and program.find() is None:
        raise InputError(program.advice)


def baselines_of(case: Case, wanted: Sequence[str] = ()) -> list[str]:
    """The baselines among `wanted`, or by default all that are available to the case.

    Raises InputError if there is none, or if a wanted engine cannot run.
    """
    for engine in wanted:
        require(case, engine)
    chosen = wanted or available(case)
    engines = [engine for engine in BASELINES if engine in chosen]
    if not engines and wanted:
        raise InputError(f"the engines must include a baseline: one of {listed(BASELINES)}")
    if not engines:
        for engine in skipped(case):
            require(case, engine)
        raise InputError(
            f"{_no_baseline(case)}\nWith no model, `{command('diagnose', case.name)}` tests the "
            "updates against each other."
        )
    return engines


def has_baseline(case: Case) -> bool:
    """Whether the case has a model or a density for a baseline, installed or not."""
    return any(_is_used_by_default(case, engine) for engine in BASELINES)


def _no_baseline(case: Case) -> str:
    if case.is_made:
        arguments = dict.fromkeys(f"{spec.argument}=" for spec in ENGINES.values() if spec.argument)
        return f"{case.where} needs a baseline: give make_case one of {listed(arguments)}"
    if not case.has_config:
        flags = " or ".join(f"--{argument} FILE" for argument in MODEL_ARGUMENTS)
        return (
            f"{case.where}: needs a model to be compared with. Give one with {flags}. "
            f"Or give {_as_an_expression()}."
        )
    files = dict.fromkeys(case.files[e] for e in BASELINES if ENGINES[e].joins_unasked)
    needs = f"{case.root}: the case {case.name} needs one of {listed(files)}."
    if case.script:
        return f"{needs} Or give {_as_an_expression()}."
    return (
        f"{needs} Or check the sampler "
        "against its own log_density(state, data), "
        f"with {setting('engines', ON_REQUEST)}, or {setting(ON_REQUEST[0], True)}."
    )


def _as_an_expression() -> str:
    return f"the script's own log density, as in {setting('log_density', 'log_post(a, b)')}"


def models_of(case: Case) -> list[str]:
    """The baselines that have a model of their own in this case, whether installed or not."""
    return [engine for engine in BASELINES if ENGINES[engine].joins_unasked and case.has(engine)]


def _is_used_by_default(case: Case, engine: str) -> bool:
    if engine == OWN_DENSITY and case.log_density and not models_of(case):
        return True
    return case.has(engine) if ENGINES[engine].joins_unasked else engine in case.requested


def available(case: Case) -> list[str]:
    """The engines that run unless others are asked for."""
    return [
        engine for engine in ENGINES if _is_used_by_default(case, engine) and is_installed(engine)
    ]


def skipped(case: Case) -> list[str]:
    """The baselines whose model file goes unused because their program is not installed."""
    used = {case.files.get(engine) for engine in available(case)}
    return [
        e
        for e in BASELINES
        if e in case.files and _is_used_by_default(case, e) and case.files[e] not in used
    ]


def is_installed(engine: str) -> bool:
    """Whether the external program that the engine needs, if any, is fully installed."""
    if (program := ENGINES[engine].program) is None:
        return True
    return (found := program.find()) is not None and program.is_complete(found)


def versions(engines: Iterable[str]) -> dict[str, str]:
    """The version of each library and program that these engines use. Unknown names are ignored."""
    found: dict[str, str] = {}
    for engine in (ENGINES[name] for name in engines if name in ENGINES):
        found |= {library: _version(library) for library in engine.libraries}
        if engine.program and (location := engine.program.find()):
            found[engine.name] = engine.program.version(location)
    return found


@cache
def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "not installed"
