"""What the user asked for, beyond the case itself."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Concatenate, ParamSpec

from samplercheck import defaults
from samplercheck.errors import CannotCope, InputError
from samplercheck.findings import GATES
from samplercheck.result import Result
from samplercheck.suite.case import Case
from samplercheck.tasks.plans import Plan


@dataclass(frozen=True)
class Options:
    seed: int = defaults.SEED
    alpha: float = defaults.ALPHA
    tolerance: float | None = None  # None leaves it to the case, and then to the workflow
    engines: tuple[str, ...] = ()  # none means all that the case has
    cache: bool = True
    is_sized: bool = True  # whether a baseline may be shorter than its documented length
    plots: bool = False  # whether to keep what a report's plots need
    draws_folder: Path | None = None  # where `run` saves its draws, if anywhere

    def __post_init__(self) -> None:
        defaults.check_settings(self.alpha, self.tolerance, self.seed)

    def tolerance_for(self, case: Case, default: float = defaults.RUN_TOLERANCE) -> float:
        return self.tolerance or case.tolerance or default


P = ParamSpec("P")
Workflow = Callable[[Case, Options], Plan[Result]]


def or_inconclusive(
    workflow: Callable[Concatenate[Case, P], Plan[Result]],
) -> Callable[Concatenate[Case, P], Plan[Result]]:
    """A baseline that cannot cope leaves the question open. That is not the user's error."""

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
    """Bad input becomes this case's result, so that it does not cost the other cases theirs."""
    case = None
    try:
        return (yield from workflow(case := load(), options))
    except InputError as error:
        message = str(error)
        if case and not case.data and not Path(case.data_file).exists():
            message += f"\nThe case has no data. {case.data_file}: no such file"
        return Result(name, "error", message)
