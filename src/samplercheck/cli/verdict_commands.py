"""The commands that reach a verdict: run, compare, diagnose and calibrate."""

import shlex
from argparse import Namespace
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path

from samplercheck.checks.threads import limited_to
from samplercheck.cli.console import Console
from samplercheck.cli.read_flags import reading_of, wording_of
from samplercheck.cli.script_flags import (
    flag_of,
    keys_of,
    models_of,
    repeated_flags,
    script_case,
    with_inits,
)
from samplercheck.engine_specs import MODEL_ARGUMENTS, engines_given_by
from samplercheck.engines import registry
from samplercheck.errors import InputError, listed
from samplercheck.processes.progress_messages import announcing_to
from samplercheck.readers.model_data import read_data
from samplercheck.result import Result, Verdict
from samplercheck.suite.case import Case, is_script
from samplercheck.suite.config import SCRIPT_KEYS, Suite, find_suite
from samplercheck.tasks.local import LocalProcesses
from samplercheck.tasks.plans import Plan, Workers, carry_out
from samplercheck.views.json_result import to_json
from samplercheck.views.text import describe, tally
from samplercheck.workflows.options import Options, Workflow, guarded
from samplercheck.workflows.record import record_of
from samplercheck.workflows.run import run
from samplercheck.workflows.sampling.kept_chains import forget_chains


def run_command(arguments: Namespace, console: Console) -> Verdict:
    if arguments.watch:
        from samplercheck.cli.watch import watch

        watch(arguments, console)
    suite = find_suite(arguments.suite)
    everything = list(suite.tables) if arguments.all else suite.default_cases
    names = list(dict.fromkeys(arguments.cases)) or everything
    if not names:
        raise InputError(f"{suite.root}: every case has `default = false`; name one, or use --all")
    if arguments.data and len(names) > 1 and not arguments.cases:
        raise InputError("--data replaces one case's data, so name the case")
    return _check_cases(run, suite, names, arguments, console)


def diagnose_command(arguments: Namespace, console: Console) -> Verdict:
    from samplercheck.workflows.diagnose import diagnose

    return _check_cases(diagnose, find_suite(arguments.suite), [arguments.case], arguments, console)


def calibrate_command(arguments: Namespace, console: Console) -> Verdict:
    from samplercheck.workflows.calibrate import calibrate

    arguments.engines = [arguments.engine]
    return _check_cases(
        calibrate, find_suite(arguments.suite), [arguments.case], arguments, console
    )


def compare_command(arguments: Namespace, console: Console) -> Verdict:
    from samplercheck.workflows.compare import compare_draws, compare_with_case

    programs = models_of(arguments)
    if len([*filter(None, [arguments.baseline, arguments.case]), *programs]) != 1:
        choices = [
            "BASELINE",
            "--case NAME",
            *(f"--{language} FILE" for language in MODEL_ARGUMENTS),
        ]
        raise InputError(f"compare needs exactly one of {listed(choices)}")
    folder = arguments.out or Path("reports")
    options = _options(arguments, folder)
    reading = reading_of(arguments)
    candidate = arguments.candidate
    name = Path(candidate).name or candidate

    if arguments.baseline:
        if arguments.data or arguments.engines:
            raise InputError("--data and --engines go with a case or a model, not with a BASELINE")
        if arguments.inits:
            raise InputError("--inits goes with a JAGS model, not with a BASELINE")
        with limited_to(arguments.workers):
            result = compare_draws(name, candidate, arguments.baseline, reading, options)
        result = wording_of(arguments).result(result)
        _show(result, arguments, console)
        return _conclude([result], folder, arguments, console)
    if arguments.case:
        suite = find_suite(arguments.suite)
        case, folder = suite.case(arguments.case, arguments.data), arguments.out or suite.reports
    else:
        ((language, program),) = programs.items()
        case = _model_case(name, program, engines_given_by(language), arguments.data)
    plan = compare_with_case(with_inits(case, arguments), candidate, reading, options)
    return _conclude(
        _carry_out([case.name], [plan], arguments, console), folder, arguments, console
    )


def _model_case(name: str, program: Path, engines: Sequence[str], data: Path | None) -> Case:
    """A case with a model and data but no sampler, for `compare --stan` and the like."""
    if not program.is_file():
        raise InputError(f"{program}: no such file")
    files = dict.fromkeys(engines, program.name)
    return Case(
        name, program.resolve().parent, files, read_data(data) if data else {}, str(data or "")
    )


def _options(arguments: Namespace, folder: Path) -> Options:
    registry.check_names(arguments.engines)
    return Options(
        arguments.seed,
        arguments.alpha,
        arguments.tolerance,
        tuple(arguments.engines),
        cache=not arguments.no_cache,
        keeps_chains=True,
        plots=not arguments.no_report or bool(arguments.out),
        draws_folder=folder / "draws" if getattr(arguments, "save_draws", False) else None,
    )


def _check_cases(
    workflow: Workflow, suite: Suite, names: Sequence[str], arguments: Namespace, console: Console
) -> Verdict:
    """Run a workflow on each named case of the suite, or script, and return the overall verdict."""
    scripts = [name for name in names if name not in suite.tables and is_script(name)]
    for name in (name for name in names if name not in scripts):
        suite.require(name)
        if models := models_of(arguments):
            raise InputError(f"--{next(iter(models))} goes with a script, but {name} is a case")
    folder = arguments.out or (Path.cwd() / "reports" if scripts else suite.reports)
    keys = keys_of(arguments)
    for_scripts = [flag_of(key) for key in SCRIPT_KEYS if key in keys]
    options = _options(arguments, folder)
    loaded: dict[str, Case] = {}

    def load(name: str) -> Case:
        case = script_case(name, arguments) if name in scripts else suite.case(name, arguments.data)
        if for_scripts and not case.script:
            raise InputError(f"{for_scripts[0]} goes with a script, and the case {name} has none")
        loaded[name] = with_inits(replace(case, **keys), arguments)
        return loaded[name]

    plans = [guarded(name, partial(load, name), workflow, options) for name in names]
    results = _carry_out(names, plans, arguments, console, names if for_scripts else scripts)
    verdict = _conclude(results, folder, arguments, console)
    for name, result in zip(names, results, strict=True):
        if result.verdict != "error":
            forget_chains(loaded[name], options)
    return verdict


def _workers(arguments: Namespace) -> AbstractContextManager[Workers]:
    if arguments.scheduler:
        from samplercheck.tasks.dask import connected

        return connected(arguments.scheduler)
    return LocalProcesses(arguments.workers)


def _carry_out(
    names: Sequence[str],
    plans: Sequence[Plan[Result]],
    arguments: Namespace,
    console: Console,
    scripts: Sequence[str] = (),
) -> list[Result]:
    """Run the plans, showing each result as it arrives. Return the results in the plans' order.

    The advice for those of the names that are in `scripts` is worded as flags.
    """
    results: dict[int, Result] = {}
    wording = replace(
        wording_of(arguments), script_flags=repeated_flags(arguments) if scripts else None
    )
    with (
        limited_to(arguments.workers),
        _workers(arguments) as workers,
        console.progress(names) as progress,
        announcing_to(lambda text: console.warn(wording.text(text))),
    ):
        for number, result in carry_out(plans, workers, progress):
            flags = repeated_flags(arguments) if names[number] in scripts else None
            results[number] = replace(wording_of(arguments), script_flags=flags).result(result)
            if progress:
                progress(number, 1, 1, "")
            _show(results[number], arguments, console)
    return [results[number] for number in range(len(plans))]


def _show(result: Result, arguments: Namespace, console: Console) -> None:
    if result.verdict == "error":
        console.warn(describe(result) + "\n", result.verdict)
    elif not arguments.json:
        console.print(describe(result) + "\n", result.verdict)


def _conclude(
    results: list[Result], folder: Path, arguments: Namespace, console: Console
) -> Verdict:
    """Print the tally or the JSON, write the files, and return the overall verdict.

    The report comes last, because drawing it can take longer than the check.
    """
    command = shlex.join(["samplercheck", *arguments.words])
    record = record_of(arguments.command, command, arguments.seed, results)
    failed = all(result.verdict == "error" for result in results)  # if so, keep the old report
    saving = not failed and (not arguments.no_report or arguments.out)
    if not arguments.json and not failed:
        console.print(f"{tally(record)} (seed {arguments.seed}, alpha {arguments.alpha:g}).")
    if saving:
        from samplercheck.views import files

        files.save_result(record, folder / arguments.command)
    if arguments.json:
        console.print(to_json(record, whole=False))
    if saving and not arguments.no_report:
        console.warn(files.save_report(record, folder / arguments.command, arguments.workers))
    return record.verdict
