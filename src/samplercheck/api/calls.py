"""Running a workflow for a Python caller: its workers, its progress and its result's wording."""

from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import replace
from numbers import Integral

from samplercheck import defaults
from samplercheck.api.cases import Case
from samplercheck.api.errors import worded_errors
from samplercheck.api.results import Result, published
from samplercheck.checks.threads import limited_to
from samplercheck.errors import InputError
from samplercheck.result import Result as PlainResult
from samplercheck.tasks.local import LocalProcesses, OnExecutor
from samplercheck.tasks.plans import finish
from samplercheck.views.progress import progress_of
from samplercheck.views.wording import Wording
from samplercheck.workflows.options import Options, Workflow
from samplercheck.workflows.record import record_of
from samplercheck.workflows.sampling.kept_chains import forget_chains


def carried_out(
    name: str,
    workflow: Workflow,
    case: Case,
    options: Options,
    executor: Executor | None,
    workers: int | None,
) -> Result:
    """Run `workflow` on the case, in up to `workers` local processes or on `executor`.

    `name` is the public function that was called, such as "run".
    """
    check_workers(workers, executor)
    definition, options = case._case, replace(options, keeps_chains=True)
    pool = nullcontext(OnExecutor(executor)) if executor else LocalProcesses(workers)
    wording = Wording(in_python=True, has_draws=name == "compare", is_made=definition.is_made)
    errors = worded_errors(has_draws=wording.has_draws, is_made=wording.is_made)
    with (
        errors,
        limited_to(workers),
        pool as runner,
        progress_of(case.name, wording.text) as progress,
    ):
        result = finish(workflow(definition, options), runner, progress)
    forget_chains(definition, options)
    subject = "case" if definition.is_made else repr(case.name)
    subject = f"draws, {subject}" if name == "compare" else subject
    return with_origin(wording.result(result), name, subject, options)


def check_workers(workers: int | None, executor: Executor | None) -> None:
    if workers is None:
        return
    if isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1:
        raise InputError(f"workers must be a whole number, at least 1, not {workers!r}")
    if executor:
        raise InputError("workers= counts local processes, so it does not go with executor=")


def with_origin(result: PlainResult, name: str, subject: str, options: Options) -> Result:
    """The public result, with the call that reproduces it, which its report shows.

    `name` is the public function, and `subject` is the text of its positional arguments.
    """
    chosen = {
        "seed": options.seed != defaults.SEED and options.seed,
        "alpha": options.alpha != defaults.ALPHA and options.alpha,
        "tolerance": options.tolerance,
        "engines": name != "calibrate" and list(options.engines),
        "engine": name == "calibrate" and options.engines[0],
    }
    given = [f"{k}={v!r}" for k, v in chosen.items() if v is not False and v not in (None, [])]
    record = record_of(name, f"sc.{name}({', '.join([subject, *given])})", options.seed, [result])
    return published(result, record)


def names_in(names: Sequence[str]) -> tuple[str, ...]:
    """The names as a tuple. A single string is one name, not a sequence of letters."""
    return (names,) if isinstance(names, str) else tuple(names)
