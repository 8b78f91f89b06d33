"""Which engines there are, and which of them a case can use."""

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager
from importlib import import_module
from pathlib import Path

from samplercheck.defaults import BASELINES, CANDIDATE
from samplercheck.engines.protocol import Fit
from samplercheck.errors import InputError, listed, unknown
from samplercheck.suite.case import Case

ENGINES = (CANDIDATE, *BASELINES)

# The libraries whose versions can change an engine's draws.
LIBRARIES = {
    "reference": ("numpy", "scipy"),
    "pymc": ("numpy", "scipy", "pymc", "pytensor", "nutpie", "numba"),
    "stan": ("stanli",),
    "cmdstan": ("cmdstanpy",),
    "exact": ("numpy", "scipy"),
}
INSTALL_CMDSTAN = (
    "CmdStan was not found. Install it with `python -m cmdstanpy.install_cmdstan`, or set CMDSTAN "
    "to its folder. The engine `stan` runs the same program, and needs no installation."
)


def load(case: Case, engine: str) -> AbstractContextManager[Fit]:
    require(case, engine)
    module = "command" if engine == CANDIDATE and case.command else engine
    loaded: AbstractContextManager[Fit] = import_module(f"samplercheck.engines.{module}").load(case)
    return loaded


def check_names(engines: Sequence[str]) -> None:
    for engine in engines:
        if engine not in ENGINES:
            raise InputError(unknown("engine", engine, ENGINES))


def require(case: Case, engine: str) -> None:
    check_names([engine])
    if not case.has(engine):
        path = case.path(engine) if engine in case.files else case.root
        raise InputError(f"{path}: no such file, which the engine {engine} needs")
    if engine == "cmdstan" and find_cmdstan() is None:
        raise InputError(INSTALL_CMDSTAN)


def baselines_of(case: Case, wanted: Sequence[str] = ()) -> list[str]:
    """Those that were asked for, or else all that the case has files for."""
    for engine in wanted:
        require(case, engine)
    engines = [engine for engine in BASELINES if engine in (wanted or available(case))]
    if not engines and wanted:
        raise InputError(f"the engines must include a baseline: one of {listed(BASELINES)}")
    if not engines:
        files = dict.fromkeys(case.files[engine] for engine in BASELINES)
        raise InputError(f"{case.root}: the case {case.name} needs one of {listed(files)}")
    return engines


def available(case: Case) -> list[str]:
    cmdstan = find_cmdstan()
    can_compile = cmdstan is not None and (cmdstan / "stan").is_dir()
    return [
        engine for engine in ENGINES if case.has(engine) and (engine != "cmdstan" or can_compile)
    ]


def find_cmdstan() -> Path | None:
    """Where cmdstanpy would find CmdStan, without the cost of importing it."""
    if named := os.environ.get("CMDSTAN"):
        return Path(named) if (Path(named) / "bin").is_dir() else None
    installed = (path for path in (Path.home() / ".cmdstan").glob("cmdstan-*") if path.is_dir())
    return max(installed, key=lambda path: (len(path.name), path.name), default=None)
