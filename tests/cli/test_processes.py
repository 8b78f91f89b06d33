"""The command as a process of its own: its streams, its signals and its workers."""

import json
import os
import pty
import resource
import shutil
import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

import samplercheck as sc
from tests.editing import SAMPLER, append, check
from tests.waiting import have_ended, wait_until

FULL = "standard output cannot be written: No space left on device"
TWO_CASES = """
[broken]
model = "broken"
data = "pygmalion"
timeout = 1
[pygmalion]
model = "normal_precision"
"""
# It starts a program of its own, as a wrapper around a compiled sampler would.
WITH_A_CHILD = """
import subprocess, sys, time
subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
open("working", "w").close()
time.sleep(600)
"""


def as_in_a_terminal():
    os.setsid()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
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


def test_what_a_sampler_prints_cannot_spoil_the_json(suite, start):
    append(suite / SAMPLER, "import os; print('hello'); os.write(1, b'from C')")
    out, err = start("--json", "--no-report").communicate()
    assert json.loads(out)["verdict"] == "agree"
    assert "from C" in err


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /dev/full")
@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        ("run --no-report >/dev/full", 2, FULL),
        ("run --nonsense --json >/dev/full", 2, "unrecognised"),
        ("run --no-report 2>/dev/full", 0, ""),
        ("run --no-report <&- >&- 2>&-", 0, ""),
    ],
)
def test_a_stream_that_takes_nothing_is_no_disagreement(words, status, said, suite, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    line = ["sh", "-c", f'"$0" -m samplercheck {words}', sys.executable]
    done = subprocess.run(line, capture_output=True, text=True)
    assert done.returncode == status
    assert said in done.stderr
    assert "Traceback" not in done.stderr


def test_the_number_of_workers_does_not_change_the_result(suite, start, cli):
    alone = json.loads(cli("run", "--json", "--no-report", "--seed", 1).out)["cases"][0]
    append(suite / SAMPLER, "import os; open(f'worker-{os.getpid()}', 'w').close()")
    out, _ = start("--json", "--no-report", "--no-cache", "--workers", "3").communicate()
    assert len(list(suite.glob("worker-*"))) >= 3
    assert json.loads(out)["cases"][0]["comparisons"] == alone["comparisons"]


def test_ctrl_c_stops_the_workers_and_leaves_no_file(suite, start, tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    append(suite / SAMPLER, WITH_A_CHILD)
    process = start("--workers", "2")
    wait_until((suite / "working").exists)
    workers = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)
    _, err = process.communicate(timeout=60)
    assert (process.returncode, err) == (130, "samplercheck: interrupted\n")
    wait_until(lambda: have_ended(workers))
    assert not (suite / "reports").exists()
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize(("key", "flags"), [(0, []), (1, []), (1, ["--watch"])])
def test_nothing_outlives_a_command_that_is_killed(key, flags, suite, start):
    append(suite / SAMPLER, WITH_A_CHILD)
    append(suite / "cases.toml", f'command = "{sys.executable} {SAMPLER} {{output}}"' * key)
    process = start("--workers", "1", *flags)
    wait_until((suite / "working").exists)
    family = psutil.Process(process.pid).children(recursive=True)
    assert any("time.sleep(600)" in " ".join(member.cmdline()) for member in family)
    process.kill()
    wait_until(lambda: have_ended(family))


@pytest.mark.parametrize(
    ("file", "line", "said"),
    [
        ("reference", "os.abort()", "chain 1 crashed: its process died of SIGABRT"),
        ("reference", "os._exit(0)", "chain 1 ended its process, with exit status 0"),
        ("reference", "raise KeyboardInterrupt", "chain 1 raised KeyboardInterrupt"),
        ("reference", "sum(itertools.count())", "chain 1 was stopped at its time limit of 1 s"),
        ("exact", "os.killpg(0, signal.SIGTERM)", "exact crashed: its process died of SIGTERM"),
    ],
)
def test_code_that_ends_its_process_costs_only_its_own_case(file, line, said, suite, start):
    (suite / "cases.toml").write_text(TWO_CASES)
    for folder in ("reference", "exact"):
        shutil.copy(suite / "exact/normal_precision.py", suite / folder / "broken.py")
    broken = suite / file / "broken.py"
    broken.write_text(f"import itertools, os, signal\ndef sample(data, rng, n):\n    {line}\n")
    process = start("--json", "--no-report", "--workers", "1")
    first, second = json.loads(process.communicate(timeout=120)[0])["cases"]
    assert (process.returncode, first["verdict"], second["verdict"]) == (2, "error", "agree")
    assert said in first["headline"]
    assert f'File "{broken}", line 3, in sample\n    {line}' in first["headline"]


def test_two_cases_may_each_have_their_own_module_of_one_name(suite, start):
    (suite / "cases.toml").write_text("[a]\ndata = 'pygmalion'\n[b]\ndata = 'pygmalion'")
    for name in "ab":
        (suite / f"lib-{name}").mkdir()
        (suite / f"lib-{name}/whose.py").write_text(f"def sample(*_): raise OSError('of {name}')")
        importing = f"import sys; sys.path.append({str(suite / f'lib-{name}')!r})"
        for folder in ("reference", "exact"):
            (suite / folder / f"{name}.py").write_text(f"{importing}; from whose import sample")
    _, err = start("--workers", "1").communicate(timeout=120)
    assert (err.count("OSError: of a"), err.count("OSError: of b")) == (1, 1)


def test_a_crash_on_import_is_bad_input_in_python_too(suite):
    append(suite / SAMPLER, "import ctypes; ctypes.memset(0, 0, 1)")
    with pytest.raises(sc.InputError, match=r"(?s)SIGSEGV.*in <module>"):
        sc.calibrate("pygmalion")


def test_the_time_limit_holds_on_any_executor(suite):
    append(suite / "cases.toml", "timeout = 0.5")
    append(suite / SAMPLER, "def generate(*_):\n    while True: pass")
    with pytest.raises(sc.InputError, match=r"(?s)time limit of 0.5 s.*in generate"):
        check(suite, 1)


def test_a_sampler_may_change_folder(suite, cli, tmp_path):
    append(suite / SAMPLER, f"import os; os.chdir({str(tmp_path)!r})")
    assert cli("run", "--no-report", "--out", "here").status == 0
    assert (suite / "here/run.json").exists()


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


def test_ctrl_c_keeps_a_baseline_that_was_finished(suite, start, own_cache):
    own = (suite / SAMPLER).read_text()
    append(suite / SAMPLER, "import time; del BLOCKS; sample = lambda *_: time.sleep(600)")
    process = start("--workers", "5")
    wait_until(lambda: any(not path.name.startswith(".") for path in own_cache.glob("*")))
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(60) == 130
    (suite / SAMPLER).write_text(own)
    out, _ = start("--json", "--no-report").communicate()
    assert [e["cached"] for e in json.loads(out)["cases"][0]["engines"]] == [False, True]


def test_a_full_disk_while_draws_are_saved_is_said_plainly(suite):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))

    command = [sys.executable, "-m", "samplercheck", "run", "--save-draws", "--no-report"]
    done = subprocess.run(command, text=True, capture_output=True, preexec_fn=limit_files)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert ".nc: cannot be written" in done.stderr


def test_memory_that_runs_out_in_a_worker_is_said_plainly(suite, start):
    append(suite / SAMPLER, "def generate(*_): raise MemoryError")
    process = start("--no-report")
    _, err = process.communicate()
    assert (process.returncode, "Traceback" in err) == (2, False)
    assert "not enough memory" in err
