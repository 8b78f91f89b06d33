"""The pytest plugin: a suite's cases.toml is collected like a test file, one test for each case.

pytest loads this module in every project, whatever its version. So it uses only what any pytest
has, and imports nothing else of ours until it meets a file named cases.toml.
"""

from __future__ import annotations

from pathlib import Path

import pytest

from samplercheck.defaults import SEED

OLDEST_PYTEST = 7  # the first whose collection hook takes a `pathlib.Path`


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("samplercheck").addoption
    add("--samplercheck-seed", type=int, default=SEED, metavar="N", help="default: %(default)s")
    add("--samplercheck-engines", default="", metavar="A,B", help="the baselines to use")
    add(
        "--samplercheck-out",
        type=Path,
        metavar="DIR",
        help="the report's folder (default: reports)",
    )
    add("--samplercheck-all", action="store_true", help="include cases with `default = false`")
    add("--samplercheck-no-cache", action="store_true", help="neither read nor write the cache")
    add("--samplercheck-no-report", action="store_true", help="write no report")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "samplercheck: a case of a samplercheck suite")
    if getattr(pytest, "version_tuple", (0,))[0] < OLDEST_PYTEST:
        return
    config.pluginmanager.register(_Finder())
    if not hasattr(config, "workerinput"):  # under xdist, only the controller writes
        config.pluginmanager.register(_Reporter(config))


class _Finder:
    """Collects each cases.toml that belongs to a suite."""

    def pytest_collect_file(
        self, file_path: Path, parent: pytest.Collector
    ) -> pytest.Collector | None:
        if file_path.name != "cases.toml":
            return None
        from samplercheck.pytest_plugin.recognition import is_suite

        if not is_suite(file_path, is_named=parent.session.isinitpath(file_path)):
            return None
        from samplercheck.pytest_plugin.cases import Runner, SuiteFile

        if not parent.config.pluginmanager.has_plugin(Runner.NAME):
            parent.config.pluginmanager.register(Runner(parent.config), Runner.NAME)
        return SuiteFile.from_parent(parent, path=file_path)


class _Reporter:
    """Gathers the cases' results, and writes their report when the session ends."""

    def __init__(self, config: pytest.Config) -> None:
        self.config = config
        self.saved: list[list[str]] = []
        self.lines: list[str] = []

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if saved := getattr(report, "samplercheck_saved", None):
            self.saved.append(saved)

    def pytest_sessionfinish(self) -> None:
        if self.saved:
            from samplercheck.pytest_plugin.cases import write_reports

            self.lines = write_reports(self.saved, self.config)

    def pytest_terminal_summary(self, terminalreporter: pytest.TerminalReporter) -> None:
        for line in self.lines:
            terminalreporter.write_line(f"samplercheck: {line}")
