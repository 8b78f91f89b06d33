"""Which engines a case can use, and loading them."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from functools import cache
from importlib import import_module, metadata

from samplercheck.defaults import CANDIDATE
from samplercheck.engine_specs import BASELINES, ENGINES
from samplercheck.engines.protocol import Fit
from samplercheck.errors import InputError, listed, unknown
from samplercheck.suite.case import Case


def load(case: Case, engine: str) -> AbstractContextManager[Fit]:
    require(case, engine)
    own = "candidate.command" if case.command else "candidate.python"
    modules = {CANDIDATE: own, "exact": "candidate.exact_posterior", "cmdstan": "stan.cmdstan"}
    module = modules.get(engine, f"{engine}.engine")
    loaded: AbstractContextManager[Fit] = import_module(f"{__package__}.{module}").load(case)
    return loaded


def parameters(case: Case, engine: str) -> tuple[str, ...]:
    """The names of the parameters that this engine's model declares."""
    return tuple(import_module(f"{__package__}.{ENGINES[engine].declarations}").parameters(case))


def check_data(case: Case) -> None:
    """Against the declarations of every model that the case has, chosen or not."""
    for engine in ENGINES.values():
        if engine.data_checks and case.has(engine.name):
            import_module(f"{__package__}.{engine.data_checks}").check_data(case)


def check_names(engines: Sequence[str]) -> None:
    for engine in engines:
        if engine not in ENGINES:
            raise InputError(unknown("engine", engine, ENGINES))


def require(case: Case, engine: str) -> None:
    check_names([engine])
    if not case.has(engine):
        if case.is_made:
            raise InputError(f"{case.where} was made without what the engine {engine} needs")
        path = case.path(engine) if engine in case.files else case.root
        raise InputError(f"{path}: no such file, which the engine {engine} needs")
    if (program := ENGINES[engine].program) and program.find() is None:
        raise InputError(program.advice)


def baselines_of(case: Case, wanted: Sequence[str] = ()) -> list[str]:
    """Those that were asked for, or else all that the case has files for."""
    for engine in wanted:
        require(case, engine)
    chosen = wanted or available(case)
    engines = [engine for engine in BASELINES if engine in chosen]
    if not engines and wanted:
        raise InputError(f"the engines must include a baseline: one of {listed(BASELINES)}")
    if not engines:
        for engine in skipped(case):
            require(case, engine)
        raise InputError(_no_baseline(case))
    return engines


def _no_baseline(case: Case) -> str:
    if case.is_made:
        return (
            f"{case.where} needs a baseline: give make_case one of pymc=, stan=, jags= and "
            "log_density="
        )
    files = dict.fromkeys(case.files[e] for e in BASELINES if ENGINES[e].joins_unasked)
    return (
        f"{case.root}: the case {case.name} needs one of {listed(files)}. Or check the sampler "
        "against its own log_density(state, data), with --engines density, or `density = true` in "
        "cases.toml."
    )


def _joins(case: Case, engine: str) -> bool:
    return case.has(engine) if ENGINES[engine].joins_unasked else getattr(case, engine)


def available(case: Case) -> list[str]:
    """The engines that run unless others are asked for."""
    return [engine for engine in ENGINES if _joins(case, engine) and is_installed(engine)]


def skipped(case: Case) -> list[str]:
    """The baselines whose model goes unused, for want of a program."""
    used = {case.files.get(engine) for engine in available(case)}
    return [
        e for e in BASELINES if e in case.files and _joins(case, e) and case.files[e] not in used
    ]


def is_installed(engine: str) -> bool:
    if (program := ENGINES[engine].program) is None:
        return True
    return (found := program.find()) is not None and program.is_whole(found)


def versions(engines: Iterable[str]) -> dict[str, str]:
    """Of the libraries and programs behind these. A side that is no engine is passed over."""
    found: dict[str, str] = {}
    for engine in (ENGINES[name] for name in engines if name in ENGINES):
        found |= {library: _version(library) for library in engine.libraries}
        if engine.program and (place := engine.program.find()):
            found[engine.name] = engine.program.version(place)
    return found


@cache
def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "not installed"
