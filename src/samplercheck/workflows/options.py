"""What the user asked for, beyond the case itself."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from samplercheck import defaults
from samplercheck.errors import InputError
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
    sketch: bool = False  # whether to keep what a report's plots need
    draws_folder: Path | None = None  # where `run` saves its draws, if anywhere

    def __post_init__(self) -> None:
        defaults.check_settings(self.alpha, self.tolerance, self.seed)

    def tolerance_for(self, case: Case, default: float = defaults.RUN_TOLERANCE) -> float:
        return self.tolerance or case.tolerance or default


Workflow = Callable[[Case, Options], Plan[Result]]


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
