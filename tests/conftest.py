"""Fixtures and options for every test.

Statistical tests take their seed from --samplercheck-seed, so that they can be tried on others.
One that expects "agree" fails by chance about once in 1,000 runs; the rest state their own rate.
"""

import os
import shutil
import tempfile
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from samplercheck.cli.main import main
from samplercheck.cli.scaffold import write_suite
from samplercheck.defaults import ONE_THREAD
from samplercheck.pytest_plugin.cases import CaseItem
from samplercheck.tasks.local import InProcess, LocalProcesses

pytest_plugins = ["pytester"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run the tests marked slow too")
    parser.addoption(
        "--skip-default",
        action="store_true",
        help="run only what --slow and --samplercheck-all add",
    )


def pytest_configure(config):
    """Each run starts with an empty cache, which xdist's workers share."""
    if not hasattr(config, "workerinput"):
        cache = tempfile.mkdtemp(prefix="samplercheck-tests-")
        os.environ.update(ONE_THREAD, SAMPLERCHECK_CACHE=cache)
        config.add_cleanup(lambda: shutil.rmtree(cache, ignore_errors=True))


def pytest_collection_modifyitems(config, items):
    def is_wanted(item):
        if item.get_closest_marker("slow"):
            return config.getoption("--slow")
        is_wider_case = isinstance(item, CaseItem) and item.name not in item.suite.default_cases
        return is_wider_case or not config.getoption("--skip-default")

    config.hook.pytest_deselected(items=[item for item in items if not is_wanted(item)])
    items[:] = filter(is_wanted, items)


@pytest.fixture(scope="session")
def seed(pytestconfig):
    return pytestconfig.getoption("--samplercheck-seed")


@pytest.fixture
def rng(seed):
    return np.random.default_rng(seed)


@pytest.fixture
def suite(tmp_path, monkeypatch):
    """The working folder, holding pygmalion with its quickest baseline, `exact`."""
    folder = tmp_path / "my suite"
    write_suite(folder, "blocks", "exact", "pygmalion")
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SAMPLERCHECK_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def no_workers(monkeypatch):
    """Runs tasks in this process, which is quicker, unless a time limit needs a worker."""
    in_worker = LocalProcesses.start

    def start(self, task):
        return in_worker(self, task) if task.timeout else InProcess().start(task)

    monkeypatch.setattr(LocalProcesses, "start", start)


@pytest.fixture
def cli(capsys, seed, no_workers):
    """Runs the command in this process, and its tasks too. test_processes.py has real workers."""

    def run(*words):
        words = [str(word) for word in words]
        if words[0] in ("run", "compare", "diagnose", "calibrate") and "--seed" not in words:
            words += ["--seed", str(seed)]
        capsys.readouterr()
        return Outcome(main(words), *capsys.readouterr())

    return run
