"""`run` on models with thousands of quantities, with an empty cache and a report.

Each run is long enough to even out the machine's speed, so it is made once.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import lfilter

from benchmarks.commands import COMMAND
from benchmarks.real_models import MODELS
from benchmarks.timing import Finished, Ratio, process

SAMPLERS = Path(__file__).with_name("samplers")
PLAIN = [sys.executable, Path(__file__).with_name("plain_large.py")]
SAMPLER, DATA, STAN = "reference/large.py", "data/large.json", "stan/large.stan"
SE = 0.5  # of each observation


def _suite(folder: Path, model: str, data: dict[str, Any]) -> Path:
    for file in (SAMPLER, DATA, STAN):
        (folder / file).parent.mkdir(parents=True)
    shutil.copy(SAMPLERS / f"{model}.py", folder / SAMPLER)
    shutil.copy(MODELS / f"{model}.stan", folder / STAN)
    (folder / DATA).write_text(json.dumps(data))
    (folder / "cases.toml").write_text("[large]\n")
    return folder


def _hierarchical(scratch: Path, count: int) -> Path:
    rng = np.random.default_rng(1)
    y = rng.normal(rng.normal(1, 1, count), SE)
    return _suite(scratch / str(count), "hierarchical", {"J": count, "se": SE, "y": y.tolist()})


def _state_space(scratch: Path, count: int) -> Path:
    rng = np.random.default_rng(1)
    y = rng.normal(lfilter([1], [1, -0.8], rng.normal(size=count)), SE)
    return _suite(scratch / str(count), "state_space", {"T": count, "se": SE, "y": y.tolist()})


def _own_cache(suite: Path) -> dict[str, str]:
    return {"SAMPLERCHECK_CACHE": str(suite.with_name(f"cache-{suite.name}"))}


def _run(suite: Path) -> Finished:
    finished = process([COMMAND, "run"], suite, _own_cache(suite))
    print(finished.output.partition("\n")[0])
    return finished


def effects(scratch: Path, count: int = 1000) -> Iterator[Ratio]:
    suite = _hierarchical(scratch, count)
    ours, plain = _run(suite), process([*PLAIN, SAMPLER, DATA, STAN], suite)
    work = f"`run`, {count:,} effects / a bare loop and Stan"
    yield Ratio(work, ours.seconds, plain.seconds, "s", 5)
    yield Ratio(f"Its peak memory, {count:,} effects / 1.3 GB", ours.megabytes, 1300, "MB", 1)


def _seconds_to_warning(suite: Path) -> float | None:
    """How long `run` takes to warn of memory and name the way out; None if it ends without that."""
    start = time.perf_counter()
    with subprocess.Popen(
        [COMMAND, "run", "--no-cache"],
        cwd=suite,
        env=os.environ | _own_cache(suite),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as running:
        try:
            for line in running.stdout or ():
                if "not fit in memory" in line and "variables" in line:
                    print(line.strip())
                    return time.perf_counter() - start
        finally:
            running.terminate()
    return None


def more_effects(scratch: Path, count: int = 10_000) -> Iterator[Ratio]:
    """Either a warning comes before a bare loop would have ended, or the cost grows in step."""
    suite = _hierarchical(scratch, count)
    if seconds := _seconds_to_warning(suite):
        work = f"`run`, {count:,} effects, until it warns of memory / a bare loop"
        yield Ratio(work, seconds, process([*PLAIN, SAMPLER, DATA], suite).seconds, "s", 1)
        return
    large, small = _run(suite), _run(_hierarchical(scratch, count // 10))
    work = f"`run`, {count:,} / {count // 10:,} effects"
    yield Ratio(work, large.seconds, small.seconds, "s", 12)
    yield Ratio(work, large.megabytes, small.megabytes, "MB", 12)


def states(scratch: Path, count: int = 2000) -> Iterator[Ratio]:
    large, small = (_run(_state_space(scratch, n)) for n in (count, count // 10))
    work = f"`run`, a state-space model with {count:,} / {count // 10:,} states"
    yield Ratio(work, large.seconds, small.seconds, "s", 12)
