"""The command as a process of its own: its streams, its signals and its workers."""

import json
import os
import pty
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from samplercheck.tasks.local import process_pool
from tests.editing import RATE_FOR_SCALE, SAMPLER, append, edit

# A sampler that is slow to load sends the rest of its chains to the workers.
IN_WORKERS = """
import multiprocessing, os, time
if multiprocessing.current_process().name == "MainProcess":
    time.sleep(0.8)
else:
    %s
"""


def as_in_a_terminal():
    os.setsid()
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a job in the background inherits SIG_IGN


@pytest.fixture
def start(suite):
    started = []

    def start(*words, **streams):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        command = [sys.executable, "-m", "samplercheck", "run", *words]
        started.append(subprocess.Popen(command, text=True, preexec_fn=as_in_a_terminal, **streams))
        return started[-1]

    yield start
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_what_a_sampler_prints_cannot_spoil_the_json(suite, start):
    append(suite / SAMPLER, "import os; print('hello'); os.write(1, b'from C')")
    out, err = start("--json", "--no-report").communicate()
    assert json.loads(out)["verdict"] == "agree"
    assert "from C" in err


def test_the_number_of_workers_does_not_change_the_result(suite, start, cli):
    alone = json.loads(cli("run", "--json", "--no-report", "--seed", 1).out)["cases"][0]
    append(suite / SAMPLER, IN_WORKERS % "open('worked', 'w').close()")
    out, _ = start("--json", "--no-report", "--no-cache", "--workers", "3").communicate()
    assert (suite / "worked").exists()
    assert json.loads(out)["cases"][0]["comparisons"] == alone["comparisons"]


def test_ctrl_c_stops_the_workers_and_leaves_no_file(suite, start):
    append(suite / SAMPLER, IN_WORKERS % "open('working', 'w').close(); time.sleep(600)")
    process = start("--workers", "2")
    wait_until((suite / "working").exists)
    workers = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)
    _, err = process.communicate(timeout=60)
    assert (process.returncode, err) == (130, "samplercheck: interrupted\n")
    wait_until(lambda: all(not w.is_running() or w.status() == "zombie" for w in workers))
    assert not (suite / "reports").exists()


def test_a_worker_that_dies_is_an_error_of_its_case(suite, start):
    append(suite / SAMPLER, IN_WORKERS % "os._exit(9)")
    process = start()
    _, err = process.communicate(timeout=120)
    assert (process.returncode, "chain 2 died" in err) == (2, True)


def test_watch_checks_again_when_a_file_is_saved(suite, start, tmp_path):
    log = tmp_path / "log"
    with log.open("w") as file:
        start("--watch", "--no-report", stdout=file, stderr=file)
    wait_until(lambda: "Watching" in log.read_text())
    edit(suite / SAMPLER, *RATE_FOR_SCALE)
    wait_until(lambda: log.read_text().count("Watching") == 2)
    assert log.read_text().index(": AGREE") < log.read_text().index(": DISAGREE")


def test_a_terminal_gets_progress_bars(suite, start, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    append(suite / SAMPLER, "import time; time.sleep(0.3)")
    ours, theirs = pty.openpty()
    start("--no-report", stderr=theirs)
    os.close(theirs)
    shown = b""
    with suppress(OSError):  # the end of a terminal's output
        while block := os.read(ours, 4096):
            shown += block
    os.close(ours)
    assert b"reference, chain" in shown


def test_a_worker_that_grows_as_much_as_pymc_makes_it_is_not_restarted():
    def grow():
        sys.ballast = b"x" * 500_000_000
        time.sleep(1.1)  # loky looks at a worker's memory once a second

    with process_pool(1) as pool:
        before = pool.submit(os.getpid).result()
        pool.submit(grow).result()
        assert pool.submit(os.getpid).result() == before
