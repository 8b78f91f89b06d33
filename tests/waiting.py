"""Waiting for what another process does."""

import time
from contextlib import suppress

import psutil

PATIENCE_SECONDS = 90  # only so that a broken test ends


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def have_ended(processes):
    with suppress(psutil.NoSuchProcess):
        return all(not p.is_running() or p.status() == "zombie" for p in processes)
    return False
