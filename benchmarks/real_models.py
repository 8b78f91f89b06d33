"""`compare --stan` with an empty cache, against one default run of the same program."""

import json
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import stanli

import samplercheck as sc
from benchmarks.commands import COMMAND
from benchmarks.timing import Ratio, fastest, process
from samplercheck.draws import Array

MODELS = Path(__file__).with_name("models")
SEEDS = range(1, 21)
DEFAULT_RUN = (
    "import sys, stanli; stanli.Model(stan_file=sys.argv[1], data=sys.argv[2]).sample(refresh=0)"
)
SPARE = 1.0  # second, for the verdict itself


def simulated() -> dict[str, dict[str, Any]]:
    rng = np.random.default_rng(1)
    height, age = rng.normal(170, 9, 1000), rng.uniform(20, 70, 1000)
    smoker = 1.0 * (rng.random(1000) < 0.3)
    lungs = -4 + 0.05 * height - 0.02 * age - 0.006 * age * smoker + rng.normal(0, 0.5, 1000)
    predictors = rng.normal(size=(300, 1)) + 0.12 * rng.normal(size=(300, 25))
    shocks, series = rng.normal(0, 0.3, 200), np.zeros(200)
    for t in range(1, 200):
        series[t] = 0.1 + 0.8 * series[t - 1] + 0.3 * shocks[t - 1] + shocks[t]
    states = np.cumsum(rng.random(200) < 0.12) % 2
    places = np.sort(rng.uniform(-4, 4, 30))
    data: dict[str, dict[str, Any]] = {
        "interactions": {"height": height, "age": age, "smoker": smoker, "y": lungs},
        "collinear": {
            "K": 25,
            "X": predictors,
            "y": rng.normal(predictors @ rng.normal(0, 0.5, 25)),
        },
        "arma": {"y": series},
        "two_normals": {"y": rng.normal(np.where(rng.random(1000) < 0.6, -2, 2), 1)},
        "hidden_markov": {"y": rng.normal(3.0 * states, 1)},
        "gaussian_process": {"x": places, "y": rng.normal(np.sin(1.3 * places), 0.3)},
    }
    return {
        name: {"N": len(each["y"])} | {key: np.asarray(x).tolist() for key, x in each.items()}
        for name, each in data.items()
    }


def good_draws(name: str, data: dict[str, Any], seed: int) -> dict[str, Array]:
    """4 x 1,000 by Stan's own warm-up, from the best of some optima so that no chain is lost."""
    model = stanli.Model(stan_file=str(MODELS / f"{name}.stan"), data=data)
    optima = []
    for attempt in range(8):
        with suppress(RuntimeError):
            optima.append(model.optimize(seed=attempt, init_radius=0.5))
    start = max(optima, key=lambda optimum: optimum.lp).unconstrained
    fit = model.sample(seed=seed, inits=start, metric="dense_e", delta=0.9, refresh=0)
    return {name: fit.draws(name).reshape(4, 1000, *s) for name, s in fit.variables.items()}


def first_verdicts(scratch: Path) -> Iterator[Ratio]:
    ratios, verdicts = [], list[str]()
    for name, data in simulated().items():
        (scratch / "data.json").write_text(json.dumps(data))
        np.savez(scratch / "draws.npz", **good_draws(name, data, 1000))  # type: ignore[arg-type]
        files = MODELS / f"{name}.stan", "data.json"
        words = [COMMAND, "compare", "draws.npz", "--stan", files[0], "--data", files[1]]
        runs = [*words, "--no-report", "--no-cache"], [sys.executable, "-c", DEFAULT_RUN, *files]
        ours, default = fastest([partial(process, run, scratch) for run in runs], repeats=2)
        ratios.append((ours, default + SPARE))
        yield Ratio(f"`compare --stan`, {name} / a default run + 1 s", *ratios[-1], "s", 3)
        case = sc.make_case(None, data, stan=files[0])
        verdicts += [sc.compare(scratch / "draws.npz", case, seed=seed).verdict for seed in SEEDS]
        print(name, Counter(verdicts[-len(SEEDS) :]))
    ours, default = np.exp(np.log(ratios).mean(axis=0))
    yield Ratio("Their geometric means", ours, default, "s", 1)
    for verdict, most in (("disagree", 0.0), ("inconclusive", 0.1)):
        work = f'"{verdict}" / all, over {len(SEEDS)} seeds of each'
        yield Ratio(work, verdicts.count(verdict), len(verdicts), "runs", most)
