"""The command against the plain script, each as a process of its own."""

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.timing import Ratio, fastest, least, process
from samplercheck.cli.scaffold import write_suite
from samplercheck.result import Result
from samplercheck.suite.config import find_suite
from samplercheck.views.json_result import read_record
from validation.measuring import ROOT

COMMAND = Path(sys.executable).with_name("samplercheck")
PLAIN = [sys.executable, ROOT / "benchmarks" / "plain.py"]
SHORT_SCRIPT = ROOT / "benchmarks" / "plain_baselines.py"
TURNS = 3  # of which the fastest counts, as other work on the machine only adds time
ROUNDS = 7  # odd, so that one round has the median ratio
PILOT_DRAWS = 1500  # for each chain of the untimed run that measures the script's ESS
MARGIN = 1.1  # the pilot run's ESS is an estimate
AFTER_AN_EDIT = (
    ("pygmalion under `--watch`, from a save to the verdict / the short script", 1 / 20),
    ("pygmalion after an edit, in a new process / the short script", 1 / 10),
)


def _caches(folder: Path) -> dict[str, str]:
    return {
        "SAMPLERCHECK_CACHE": str(folder / "samplercheck"),
        "PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}",
        "NUMBA_CACHE_DIR": str(folder / "numba"),
        "MPLCONFIGDIR": str(folder / "matplotlib"),
    }


def _pymc_ess(result: Result) -> float:
    return min(s.ess_bulk for e in result.engines if e.name == "pymc" for s in e.summaries)


def _plans(results: tuple[Result, ...], scratch: Path) -> dict[str, dict[str, Any]]:
    """The script's settings: ours, except that PyMC gets enough draws to match our ESS."""
    suite = find_suite(ROOT)
    plans: dict[str, dict[str, Any]] = {
        result.name: {"model": suite.case(result.name).path("stan").stem}
        | {engine.name: [engine.lengths[0], engine.target_accept] for engine in result.engines}
        for result in results
    }
    pilot = {
        name: plan | {e: [PILOT_DRAWS, plan[e][1]] for e in ("reference", "stan", "pymc")}
        for name, plan in plans.items()
    }
    output = process([*PLAIN, json.dumps(pilot)], scratch, _caches(scratch / "pilot")).output
    reached = json.loads(output.splitlines()[-1])
    for result in results:
        growth = MARGIN * _pymc_ess(result) / reached[result.name]
        plans[result.name]["pymc"][0] = math.ceil(growth * PILOT_DRAWS)
    return plans


def cold(scratch: Path) -> Iterator[Ratio]:
    colds, plains = [], []
    plans: dict[str, dict[str, Any]] = {}
    for turn in range(TURNS):
        ours, theirs = _caches(scratch / f"ours{turn}"), _caches(scratch / f"theirs{turn}")
        colds.append(process([COMMAND, "run"], scratch, ours))
        results = read_record(scratch / "reports/run.json").cases
        plans = plans or _plans(results, scratch)
        plains.append(process([*PLAIN, json.dumps(plans)], scratch, theirs))
        print(f"Caches empty: {colds[-1].seconds:.0f} s, the script {plains[-1].seconds:.0f} s")
    best, plain = (min(turns, key=lambda run: run.seconds) for turns in (colds, plains))
    report = process([COMMAND, "report", "reports/run.json"], scratch, _caches(scratch / "report"))
    reached = json.loads(plain.output.splitlines()[-1])
    print(
        "The script's ESS over ours:", [round(reached[r.name] / _pymc_ess(r), 2) for r in results]
    )
    yield Ratio("Seven cases, caches empty / the script", best.seconds, plain.seconds, "s", 1 / 4)
    yield Ratio("Its report / the rest", report.seconds, best.seconds - report.seconds, "s", 1 / 4)
    yield Ratio("Its peak memory / 2 GB", max(run.megabytes for run in colds), 2000, "MB", 1)
    size = (scratch / "reports/run.html").stat().st_size / 1e6
    yield Ratio("Its report's size / 5 MB", size, 5, "MB", 1)


def _save_sampler(suite: Path) -> None:
    with (suite / "reference/normal_precision.py").open("a") as file:
        file.write("# edited\n")


def _run_after_save(suite: Path, caches: dict[str, str]) -> float:
    """The seconds that a new process takes to check the suite after a save."""
    _save_sampler(suite)
    return process([COMMAND, "run", "--no-report"], suite, caches).seconds


@contextmanager
def _watching(suite: Path, caches: dict[str, str]) -> Iterator[Callable[[], float]]:
    """Start `run --watch`. Yield a function that saves the sampler, and returns the seconds from
    the write to the printed verdict."""
    watcher = subprocess.Popen(
        [COMMAND, "run", "--watch", "--no-report"],
        cwd=suite,
        env=os.environ | caches,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )

    def read_check() -> float:
        """Read until the watcher is idle again, and return the time at which the verdict came."""
        lines, times = [], []
        for line in watcher.stdout or ():
            lines.append(line)
            if line.startswith("pygmalion: AGREE"):
                times.append(time.perf_counter())
            if line.startswith("Watching"):
                break
        if not times:
            raise subprocess.SubprocessError(f"run --watch did not agree: {''.join(lines)}")
        return times[0]

    def save_to_verdict() -> float:
        start = time.perf_counter()
        _save_sampler(suite)
        return read_check() - start

    with watcher:
        try:
            read_check()
            yield save_to_verdict
        finally:
            watcher.terminate()


def again(scratch: Path) -> Iterator[Ratio]:
    """Checking after an edit, under `--watch` and in a new process, with the caches full."""
    caches = _caches(scratch)
    for name in "watched", "checked", "unchecked":
        write_suite(scratch / name, "blocks", None, "pygmalion")
    with (scratch / "unchecked/cases.toml").open("a") as file:
        file.write("approximate = true\n")
    checked = partial(_run_after_save, scratch / "checked", caches)
    unchecked = partial(_run_after_save, scratch / "unchecked", caches)

    def script() -> float:
        return process([sys.executable, SHORT_SCRIPT], scratch, caches).seconds

    with _watching(scratch / "watched", caches) as watched:
        least([checked, script], repeats=1)  # which fills their caches
        rounds = [least([watched, checked, script], repeats=TURNS) for _ in range(ROUNDS)]
    for column, (work, target) in enumerate(AFTER_AN_EDIT):
        pairs = [(times[column], times[-1]) for times in rounds]
        print(f"{work}, by round:", [f"1/{theirs / ours:.1f}" for ours, theirs in pairs])
        ours, theirs = sorted(pairs, key=lambda pair: pair[0] / pair[1])[ROUNDS // 2]
        yield Ratio(work, ours, theirs, "s", target)
    with_it, without = least([checked, unchecked], repeats=10)
    yield Ratio("That new process / one without the exact check", with_it, without, "s", 1.2)


def own_density(scratch: Path) -> Iterator[Ratio]:
    write_suite(suite := scratch / "suite", "blocks", "stan", "pygmalion")
    words = [COMMAND, "run", "--no-report", "--no-cache", "--engines"]
    runs = [partial(process, [*words, engine], suite) for engine in ("density", "stan")]
    density, stan = fastest(runs, repeats=TURNS)
    yield Ratio("pygmalion, no cache, against `density` / against `stan`", density, stan, "s", 5)


def start_up(scratch: Path) -> Iterator[Ratio]:
    commands = [str(COMMAND), "--help"], [sys.executable, "-c", "import numpy"]
    runs = [partial(subprocess.run, words, capture_output=True, check=True) for words in commands]
    ours, numpy = fastest(runs, repeats=15)
    yield Ratio("`samplercheck --help` / importing NumPy", ours, numpy, "s", 2)
