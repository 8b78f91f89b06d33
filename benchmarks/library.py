"""Comparing, running and reading, against the libraries and loops that people use instead."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas

import samplercheck as sc
from benchmarks.timing import Ratio, fastest, megabytes_allocated, process
from samplercheck.engines.protocol import Settings
from samplercheck.suite.config import find_suite
from samplercheck.suite.sampler import open_sampler
from samplercheck.workflows.sampling.sample import sample_once
from validation.chains import ar
from validation.measuring import ROOT

# The growth of a process's peak resident memory, which counts the parser's own buffers too.
READING = """
import sys, pandas, xarray, samplercheck.api
def peak(): return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
before = peak()
samplercheck.read_draws(sys.argv[1])
print((peak() - before) / 1e6)
"""


def _sides(quantities: int, draws: int) -> list[dict[str, Any]]:
    rng = np.random.default_rng(1)
    return [{"x": ar(rng, 0.4, quantities, draws=draws)} for _ in range(2)]


def _comparing(quantities: int, draws: int) -> Callable[[], Any]:
    return partial(sc.compare, *_sides(quantities, draws))


def summaries(scratch: Path, quantities: int = 1000) -> Iterator[Ratio]:
    import arviz

    sides = _sides(quantities, 5000)

    def of_arviz() -> list[Any]:
        return [arviz.summary(sc.read_draws(side)) for side in sides]

    ours, theirs = fastest([partial(sc.compare, *sides), of_arviz], repeats=1)
    work = f"`compare`, {quantities:,} quantities / `az.summary` twice"
    yield Ratio(work, ours, theirs, "s", 1 / 3)


def comparing(scratch: Path) -> Iterator[Ratio]:
    sides = _sides(1000, 5000)
    large, small, long = partial(sc.compare, *sides), _comparing(100, 5000), _comparing(100, 50_000)

    # A short turn fits into a quiet spell more easily than a long one, so all are about as long.
    large_time, ten_small_times, long_time = fastest(
        [large, lambda: [small() for _ in range(10)], long], repeats=2
    )
    times = [large_time, ten_small_times / 10, long_time]
    memory = [megabytes_allocated(work) for work in (large, small, long)]
    size = sum(side["x"].nbytes for side in sides) / 1e6
    yield Ratio("Its extra memory / the draws", memory[0], size, "MB", 1)
    for unit, (wide, base, deep) in (("s", times), ("MB", memory)):
        yield Ratio("`compare`, 1,000 / 100 quantities", wide, base, unit, 12)
        yield Ratio("`compare`, 4 x 50,000 / 4 x 5,000 draws", deep, base, unit, 12)


def many_quantities(scratch: Path) -> Iterator[Ratio]:
    wide, base = _comparing(10_000, 500), _comparing(1000, 500)
    work = "`compare` at 4 x 500, 10,000 / 1,000 quantities"
    wide_time, five_base_times = fastest([wide, lambda: [base() for _ in range(5)]], repeats=1)
    yield Ratio(work, wide_time, five_base_times / 5, "s", 12)
    yield Ratio(work, megabytes_allocated(wide), megabytes_allocated(base), "MB", 12)


def running(scratch: Path) -> Iterator[Ratio]:
    case, settings = find_suite(ROOT).case("pygmalion"), Settings(1, 1, 50_000, 0, 0.0)
    with open_sampler(case) as sampler:
        module, data = sampler.module, sampler.prepared(case.data)

    def bare_loop() -> dict[str, Any]:
        rng = np.random.default_rng(1)
        state, kept = module.init(data, rng), []
        for _ in range(settings.draws):
            for block in module.BLOCKS:
                state.update(block(state, data, rng))
            kept.append(state | module.generate(state, data, rng))
        return {name: np.array([draw[name] for draw in kept]) for name in kept[0]}

    ours, bare = fastest([partial(sample_once, case, "reference", settings), bare_loop], repeats=9)
    yield Ratio("The runner / a bare loop that keeps its draws", ours, bare, "s", 1.5)


def reading(scratch: Path) -> Iterator[Ratio]:
    path, values = scratch / "draws.csv", np.random.default_rng(1).normal(size=(110_000, 100))
    header = ",".join(f"theta[{n}]" for n in range(1, 101))
    np.savetxt(path, values, "%.15g", ",", header=header, comments="")
    ours, theirs = fastest([partial(sc.read_draws, path), partial(pandas.read_csv, path)], 3)
    work = f"Reading a {path.stat().st_size / 1e6:.0f} MB file / `pandas.read_csv`"
    yield Ratio(work, ours, theirs, "s", 2)
    if sys.platform == "linux":
        used = float(process([sys.executable, "-c", READING, path], scratch).output)
        yield Ratio("Its memory / its numbers", used, values.nbytes / 1e6, "MB", 3)
