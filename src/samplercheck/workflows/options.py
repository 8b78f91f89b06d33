"""The options that every workflow takes, and wrappers that turn its errors into results."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Concatenate, ParamSpec

from samplercheck import defaults
from samplercheck.errors import CannotCope, InputError
from samplercheck.findings import GATES
from samplercheck.processes.resources import Shortage, shortage
from samplercheck.result import Result
from samplercheck.suite.case import Case
from samplercheck.tasks.plans import Plan


@dataclass(frozen=True)
class Options:
    """What the user asked for, beyond the case itself."""

    seed: int = defaults.SEED
    alpha: float = defaults.ALPHA
    tolerance: float | None = None  # None means the case's, or else the workflow's default
    engines: tuple[str, ...] = ()  # empty means all that the case has
    cache: bool = True
    # Whether to cache the candidate's chains too. The caller must then call `forget_chains`.
    keeps_chains: bool = False
    is_sized: bool = True  # whether a baseline may stop short of the default length
    plots: bool = False  # whether to keep what a report's plots need
    draws_folder: Path | None = None  # where `run` saves its draws, if anywhere

    def __post_init__(self) -> None:
        defaults.check_settings(self.alpha, self.tolerance, self.seed)

    def tolerance_for(self, case: Case, default: float = defaults.RUN_TOLERANCE) -> float:
        if case.script:  # it fixes its own length, as saved draws do
            default = defaults.GIVEN_DRAWS_TOLERANCE
        return self.tolerance or case.tolerance or default


P = ParamSpec("P")
Workflow = Callable[[Case, Options], Plan[Result]]


def or_inconclusive(
    workflow: Callable[Concatenate[Case, P], Plan[Result]],
) -> Callable[Concatenate[Case, P], Plan[Result]]:
    """Decorate a workflow to give "inconclusive", not an error, if a baseline raises CannotCope."""

    @wraps(workflow)
    def plan(case: Case, /, *arguments: P.args, **keywords: P.kwargs) -> Plan[Result]:
        try:
            return (yield from workflow(case, *arguments, **keywords))
        except CannotCope as error:
            found = GATES["no_baseline"].finding(str(error))
            return Result(case.name, "inconclusive", found.message, found.cure, findings=(found,))

    return plan


def guarded(
    name: str, load: Callable[[], Case], workflow: Workflow, options: Options
) -> Plan[Result]:
    """Load a case and run a workflow on it. An InputError becomes a result with the verdict
    "error".

    So one broken case does not stop the others.
    """
    case = None
    try:
        return (yield from workflow(case := load(), options))
    except Shortage as error:
        return Result(name, "error", str(error))
    except InputError as error:
        message = str(error)
        if case and not (case.data or case.script) and not Path(case.data_file).exists():
            message += f"\nThe case has no data. {case.data_file}: no such file"
        return Result(name, "error", message)
    except MemoryError as error:
        return Result(name, "error", f"{name}: {shortage(error)}")
