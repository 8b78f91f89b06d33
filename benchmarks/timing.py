"""Measuring a function or a process, and setting the figure beside its baseline's."""

import os
import subprocess
import threading
import time
import tracemalloc
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import psutil


@dataclass(frozen=True)
class Ratio:
    work: str
    ours: float
    baseline: float
    unit: str
    most: float  # the target for ours / baseline

    @property
    def is_met(self) -> bool:
        return self.ours <= self.most * self.baseline


def least(measures: Sequence[Callable[[], float]], repeats: int) -> list[float]:
    """The least value that each function returns in `repeats` calls.

    The functions take turns, so that other work on the machine slows them all alike.
    """
    turns = [[measure() for measure in measures] for _ in range(repeats)]
    return [min(values) for values in zip(*turns, strict=True)]


def fastest(works: Sequence[Callable[[], Any]], repeats: int) -> list[float]:
    """The least time, in seconds, that each function takes in `repeats` calls."""
    return least([partial(_seconds, work) for work in works], repeats)


def _seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def megabytes_allocated(work: Callable[[], Any]) -> float:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


@dataclass(frozen=True)
class Finished:
    output: str
    seconds: float
    megabytes: float  # the peak of the resident memory of the process and its children


def process(words: Sequence[Any], folder: Path, extra: Mapping[str, str] | None = None) -> Finished:
    with TemporaryFile("w+") as out, TemporaryFile("w+") as err:
        start, ended = time.perf_counter(), threading.Event()
        environment = {**os.environ, **(extra or {})}
        child = subprocess.Popen(words, cwd=folder, env=environment, stdout=out, stderr=err)
        with ThreadPoolExecutor(1) as watcher:
            peak = watcher.submit(_peak_bytes, psutil.Process(child.pid), ended)
            try:
                status = child.wait()  # with a timeout it would poll, and answer late
                seconds = time.perf_counter() - start
            finally:
                ended.set()
        out.seek(0)
        err.seek(0)
        if status:
            raise subprocess.SubprocessError(f"{words}: {out.read()}{err.read()}")
        return Finished(out.read(), seconds, peak.result() / 1e6)


def _peak_bytes(child: psutil.Process, ended: threading.Event) -> int:
    peak = 0
    while not ended.wait(0.5):
        with suppress(psutil.Error):
            family = [child, *child.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
    return peak
