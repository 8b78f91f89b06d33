"""The tests that the plugin collects, and the report of their results."""

import shlex
from collections.abc import Generator, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import pytest

from samplercheck.errors import InputError
from samplercheck.suite.config import Suite, find_suite
from samplercheck.tasks.local import InProcess, LocalProcesses
from samplercheck.tasks.plans import finish


class Runner:
    """The session's worker and report hook, registered when the first suite is collected."""

    NAME = "samplercheck-runner"

    def __init__(self, config: pytest.Config) -> None:
        # In a worker, a sampler that crashes or exits fails its test instead of ending pytest.
        self.processes = LocalProcesses(1)
        config.add_cleanup(self.processes.close)
        self.workers = InProcess() if config.getoption("usepdb", False) else self.processes

    @pytest.hookimpl(hookwrapper=True)
    def pytest_runtest_makereport(self, item: pytest.Item) -> Generator[None, Any, None]:
        """Attach a case's result to its test report, the only thing that xdist sends back."""
        report = (yield).get_result()
        if report.when == "call" and (saved := getattr(item, "samplercheck_saved", None)):
            report.samplercheck_saved = saved


class SuiteFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        try:
            suite = find_suite(self.path)
        except InputError as error:
            raise self.CollectError(str(error)) from None
        named = [argument.rpartition("::")[2] for argument in self.config.args]
        for name in suite.tables:
            if name in (*suite.default_cases, *named) or self.config.option.samplercheck_all:
                yield CaseItem.from_parent(self, name=name, suite=suite)


class CaseItem(pytest.Item):
    def __init__(self, *, suite: Suite, **rest: Any) -> None:
        super().__init__(**rest)
        self.suite = suite
        self.add_marker("samplercheck")

    def runtest(self) -> None:
        from samplercheck.views.json_result import to_json
        from samplercheck.views.text import describe
        from samplercheck.views.wording import Wording
        from samplercheck.workflows.options import Options, guarded
        from samplercheck.workflows.record import record_of
        from samplercheck.workflows.run import run
        from samplercheck.workflows.sampling.kept_chains import forget_chains

        given = self.config.option
        options = Options(
            given.samplercheck_seed,
            engines=tuple(given.samplercheck_engines.replace(",", " ").split()),
            cache=not given.samplercheck_no_cache,
            keeps_chains=True,
            plots=not given.samplercheck_no_report,
        )
        load = cache(partial(self.suite.case, self.name))
        plan = guarded(self.name, load, run, options)
        runner: Any = self.config.pluginmanager.get_plugin(Runner.NAME)
        try:
            result = Wording(flag_prefix="--samplercheck-").result(finish(plan, runner.workers))
        except BaseException:  # such as another plugin's time limit: leave no task running
            runner.processes.close()
            raise
        if result.verdict != "error":
            forget_chains(load(), options)
        if options.plots:
            folder = self.config.invocation_params.dir / (
                given.samplercheck_out or self.suite.reports
            )
            record = record_of("run", "", options.seed, [result])
            self.samplercheck_saved = [str(folder), to_json(record, whole=True)]
        if result.verdict != "agree":
            pytest.fail(
                f"{describe(result)}\n\nSeed {options.seed}, alpha {options.alpha:g}.",
                pytrace=False,
            )

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"case {self.name}"


def write_reports(saved: list[list[str]], config: pytest.Config) -> list[str]:
    """Write a report in each folder of the [folder, JSON] pairs, and return a line about each."""
    from samplercheck.views import files
    from samplercheck.views.json_result import from_json
    from samplercheck.workflows.record import record_of

    command = shlex.join(["pytest", *map(str, config.invocation_params.args)])
    lines = []
    for folder in sorted({folder for folder, _ in saved}):
        results = [from_json(where, text).cases[0] for where, text in saved if where == folder]
        results.sort(key=lambda result: result.name)
        record = record_of("run", command, config.option.samplercheck_seed, results)
        try:
            files.save_result(record, Path(folder) / "pytest")
            lines.append(files.save_report(record, Path(folder) / "pytest"))
        except InputError as error:
            lines.append(str(error))
    return lines
