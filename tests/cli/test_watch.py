"""`run --watch`, as a process of its own. test_watch_list.py has the choice of files."""

import os
import signal
import subprocess
import sys
from functools import partial

import psutil
import pytest

from samplercheck.cli.watch.standby import PRELOADED, SCIPY_STATS
from tests.editing import RATE_FOR_SCALE, SAMPLER, append, edit
from tests.waiting import have_ended, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it sends signals")

# Each check ends in an error that shows what the sampler read, so no test here rests on chance.
SHOWS_WHAT_IT_READ = """
import sys
sys.path.append({folder!r})
import outside_module
def sample(*_):
    raise OSError(f"read {{outside_module.WORD}} and {{open({file!r}).read()}}")
"""
STAYS_BUSY = """
import subprocess, sys, time
subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
open("working", "w").close()
time.sleep(600)
"""


class Watcher:
    def __init__(self, log, flags):
        self.log, self.checks = log, 0
        with log.open("w") as file:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "samplercheck", "run", "--watch", "--no-report", *flags],
                stdout=file,
                stderr=file,
                # A job in the background would pass on SIG_IGN.
                preexec_fn=partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
            )

    def next_check(self):
        """What the next check printed."""
        self.checks += 1
        wait_until(lambda: self.log.read_text().count("Watching") >= self.checks)
        return self.log.read_text().split("Ctrl-C stops.")[self.checks - 1]


@pytest.fixture
def watch(suite, tmp_path):
    started = []

    def start(*flags):
        started.append(Watcher(tmp_path / "log", flags))
        return started[-1]

    yield start
    for watcher in started:
        watcher.process.terminate()
        watcher.process.wait()


def test_what_is_preloaded_exists_and_lets_workers_be_forked():
    modules = ", ".join([*PRELOADED, SCIPY_STATS])
    code = f"import {modules}, samplercheck.tasks.forks as f; print(f.can_fork())"
    said = subprocess.check_output([sys.executable, "-P", "-c", code], text=True)
    assert said.strip() == str(sys.platform == "linux")


def test_a_save_gets_a_new_verdict(suite, watch):
    watcher = watch()
    assert ": AGREE" in watcher.next_check()
    edit(suite / SAMPLER, *RATE_FOR_SCALE)
    assert ": DISAGREE" in watcher.next_check()


@pytest.mark.slow
def test_what_a_cached_baseline_read_is_watched(suite, watch, tmp_path, own_cache):
    (setting := tmp_path / "setting").write_text("1")
    append(suite / "exact/normal_precision.py", f"int(open({str(setting)!r}).read())")
    watcher = watch("--json")
    assert '"cached":true' not in watcher.next_check()
    append(suite / SAMPLER, "# edited")
    assert '"cached":true' in watcher.next_check()
    setting.write_text("one")
    assert "ValueError" in watcher.next_check()


@pytest.mark.slow
@pytest.mark.parametrize("can_fork", [True, False])
def test_what_a_worker_read_beyond_the_suite_is_watched(
    can_fork, suite, watch, tmp_path, monkeypatch
):
    if not can_fork:  # a second thread makes each worker a new interpreter
        (tmp_path / "site").mkdir()
        (tmp_path / "site/sitecustomize.py").write_text(
            "import threading\nthreading.Thread(target=threading.Event().wait, daemon=True).start()"
        )
        monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=os.pathsep)
    (module := tmp_path / "outside_module.py").write_text("WORD = 'a'")
    (file := tmp_path / "prior.csv").write_text("b")
    (suite / SAMPLER).write_text(SHOWS_WHAT_IT_READ.format(folder=str(tmp_path), file=str(file)))
    watcher = watch("--workers", "1")
    assert "read a and b" in watcher.next_check()
    module.write_text("WORD = 'c'")
    assert "read c and b" in watcher.next_check()
    file.write_text("d")
    assert "read c and d" in watcher.next_check()


@pytest.mark.slow
def test_a_check_that_fails_early_runs_again_when_mended(suite, watch):
    config, sampler = (suite / "cases.toml").read_text(), (suite / SAMPLER).read_text()
    (suite / "cases.toml").write_text("[unclosed")
    (suite / SAMPLER).write_text("def unclosed(")
    watcher = watch()
    assert "not valid TOML" in watcher.next_check()
    (suite / "cases.toml").write_text(config)
    assert "SyntaxError" in watcher.next_check()
    (suite / SAMPLER).write_text(f"import absent\n{sampler}")
    assert "ModuleNotFoundError" in watcher.next_check()
    (suite / "reference/absent.py").write_text("import os; os._exit(7)")
    assert "exit status 7" in watcher.next_check()
    (suite / "reference/absent.py").write_text("# mended")
    assert ": AGREE" in watcher.next_check()


@pytest.mark.slow
@pytest.mark.parametrize("is_busy", [False, True])
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_no_process_outlives_a_signal(name, is_busy, suite, watch):
    (suite / SAMPLER).write_text(STAYS_BUSY if is_busy else "def unclosed(")
    watcher = watch("--workers", "1")
    if is_busy:
        wait_until((suite / "working").exists)
    else:
        watcher.next_check()
    family = psutil.Process(watcher.process.pid).children(recursive=True)
    assert family
    watcher.process.send_signal(signal.Signals[name])
    assert watcher.process.wait(60) == (-signal.SIGKILL if name == "SIGKILL" else 130)
    wait_until(lambda: have_ended(family))
    assert "Traceback" not in watcher.log.read_text()
    assert watcher.log.read_text().count("interrupted") <= 1
