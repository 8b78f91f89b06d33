"""The pool on which the validation studies run."""

import os
import subprocess
import sys
import time

import psutil
import pytest

from tests.needs import ROOT
from tests.waiting import have_ended, wait_until
from validation.process_pool import process_pool

pytestmark = pytest.mark.slow


def test_the_workers_end_with_their_parent():
    code = (
        "import os, time; from validation.process_pool import process_pool;"
        "p = process_pool(1); print(p.submit(os.getpid).result(), flush=True); time.sleep(600)"
    )
    with subprocess.Popen([sys.executable, "-c", code], cwd=ROOT, stdout=subprocess.PIPE) as parent:
        worker = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    wait_until(lambda: have_ended([worker]))


def test_a_worker_that_grows_as_much_as_pymc_makes_it_is_not_restarted():
    def grow():
        sys.ballast = b"x" * 500_000_000
        time.sleep(1.1)  # loky looks at a worker's memory once a second

    with process_pool(1) as pool:
        before = pool.submit(os.getpid).result()
        pool.submit(grow).result()
        assert pool.submit(os.getpid).result() == before
