"""The command against the plain script, each as a process of its own."""

import json
import math
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.timing import Ratio, fastest, process
from samplercheck.cli.scaffold import write_suite
from samplercheck.result import Result
from samplercheck.suite.config import find_suite
from samplercheck.views.json_result import read_record
from validation.measuring import ROOT

COMMAND = Path(sys.executable).with_name("samplercheck")
PLAIN = [sys.executable, ROOT / "benchmarks" / "plain.py"]
SHORT_SCRIPT = ROOT / "benchmarks" / "plain_baselines.py"
TURNS = 3
ROUNDS = 7
PILOT_DRAWS = 1500
MARGIN = 1.1  # the pilot run's ESS is an estimate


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
    """Our own draws and settings; but PyMC's NUTS gets as many draws as our ESS takes."""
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


def again(scratch: Path) -> Iterator[Ratio]:
    """One round's ratio wanders widely, so this gives the middle one of several."""
    caches = _caches(scratch)
    for name in "checked", "unchecked":
        write_suite(scratch / name, "blocks", None, "pygmalion")
    with (scratch / "unchecked/cases.toml").open("a") as file:
        file.write("approximate = true\n")

    def edit_and_run(name: str) -> None:
        with (scratch / name / "reference/normal_precision.py").open("a") as file:
            file.write("# edited\n")
        process([COMMAND, "run", "--no-report"], scratch / name, caches)

    checked, unchecked = partial(edit_and_run, "checked"), partial(edit_and_run, "unchecked")
    script = partial(process, [sys.executable, SHORT_SCRIPT], scratch, caches)
    fastest([checked, script], repeats=1)  # which fills their caches
    rounds = [fastest([checked, script], repeats=TURNS) for _ in range(ROUNDS)]
    print("The script over ours, by round:", [round(theirs / ours, 1) for ours, theirs in rounds])
    ours, theirs = sorted(rounds, key=lambda times: times[0] / times[1])[ROUNDS // 2]
    yield Ratio("pygmalion after an edit / the short script, run again", ours, theirs, "s", 1 / 20)
    with_it, without = fastest([checked, unchecked], repeats=10)
    yield Ratio("That re-run / one without the exact check", with_it, without, "s", 1.2)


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
