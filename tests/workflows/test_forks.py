"""Sharing calls out among copies. A copy needs a process with one thread, which pytest's is not."""

import json
import os
import subprocess
import sys

import pytest

from samplercheck.cli.scaffold import write_suite
from samplercheck.defaults import ONE_THREAD
from tests.editing import RATE_FOR_SCALE, SAMPLER, edit

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="copies are made only on Linux")

HEAD = """
import os, signal, threading, time
from samplercheck.tasks.forks import shared_out
here = os.getpid()
"""


def python(*words):
    done = subprocess.run(
        [sys.executable, *words], capture_output=True, text=True, env=os.environ | ONE_THREAD
    )
    assert "Traceback" not in done.stderr
    return json.loads(done.stdout)


def shown(code, value):
    return python("-c", f"{HEAD}{code}\nimport json; print(json.dumps({value}))")


@pytest.mark.parametrize(("calls", "processes"), [(1, 2), (3, 1), (3, 2), (5, 3), (2, 8)])
def test_results_keep_their_order_and_come_from_that_many_processes(calls, processes):
    code = f"calls = [lambda n=n: (n, os.getpid()) for n in range({calls})]"
    order, makers = zip(*shown(code, f"shared_out(calls, {processes}, ())"), strict=True)
    assert order == tuple(range(calls))
    assert len(set(makers)) == min(calls, processes)


def test_a_known_object_comes_back_as_itself():
    code = (
        "known, other = [1], [2]\n_, (a, b) = shared_out([lambda: (known, other)] * 2, 2, [known])"
    )
    assert shown(code, "[a is known, b is other, b]") == [True, False, [2]]


@pytest.mark.parametrize(
    "mishap", ["1 / 0", "os.kill(os.getpid(), signal.SIGKILL)", "[bytes(10**6), threading.Lock()]"]
)
def test_what_a_copy_fails_to_deliver_is_done_here(mishap):
    code = f"call = lambda: os.getpid() == here or {mishap}"
    assert shown(code, "shared_out([call] * 2, 2, ())") == [True, True]


@pytest.mark.parametrize(
    "obstacle",
    [
        "threading.Thread(target=time.sleep, args=[600], daemon=True).start()",
        "def refuse(): raise BlockingIOError\nos.fork = refuse",
    ],
)
def test_everything_is_done_here_if_no_copy_can_be_made(obstacle):
    assert shown(obstacle, "shared_out([os.getpid] * 2, 2, ()) == [here] * 2")


def test_an_error_here_does_not_wait_for_the_copies_or_leave_them():
    code = """
try:
    shared_out([lambda: 1 / 0, lambda: time.sleep(600)], 2, ())
except ZeroDivisionError:
    import psutil
    left = len(psutil.Process().children())
"""
    assert shown(code, "left") == 0


@pytest.mark.slow
def test_a_fault_is_told_and_drawn_alike_whoever_measured_it(tmp_path):
    write_suite(suite := tmp_path / "suite", "blocks", None, "pygmalion")
    edit(suite / SAMPLER, *RATE_FOR_SCALE)

    def saved(workers):
        words = "run", "--suite", suite, "--engines", "stan,exact", "--no-report", "--json"
        told = python("-m", "samplercheck", *words, "--out", suite, "--workers", workers)
        assert told["verdict"] == "disagree"
        (case,) = json.loads((suite / "run.json").read_text("utf-8"))["cases"]
        return case["comparisons"], case["sketch"]

    assert saved("1") == saved("2")
