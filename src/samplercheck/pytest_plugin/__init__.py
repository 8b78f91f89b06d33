"""The pytest plugin: a suite's cases.toml is collected like a test file, one test for each case.

pytest loads this module in every project, so it imports nothing else of ours until it is needed.
"""

from collections.abc import Generator
from pathlib import Path
from typing import Any

import pytest

from samplercheck.defaults import SEED

SUITE_FOLDERS = ("reference", "models", "stan", "exact")  # another tool's cases.toml has none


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
    if not hasattr(config, "workerinput"):  # under xdist, only the controller writes
        config.pluginmanager.register(_Reporter(config))


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.name == "cases.toml" and any(
        (file_path.parent / f).is_dir() for f in SUITE_FOLDERS
    ):
        from samplercheck.pytest_plugin.cases import SuiteFile

        return SuiteFile.from_parent(parent, path=file_path)
    return None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, Any]:
    """A result travels on its test's report, which is all that xdist sends back."""
    report = yield
    if report.when == "call" and (saved := getattr(item, "samplercheck_saved", None)):
        report.samplercheck_saved = saved
    return report


class _Reporter:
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
