"""`diagnose` on valid samplers of many forms, and on faults of structure."""

import math
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from samplercheck.errors import InputError
from samplercheck.result import Result
from samplercheck.tasks.local import InProcess
from samplercheck.tasks.plans import finish
from samplercheck.workflows.diagnose import diagnose
from samplercheck.workflows.options import Options
from validation.forms import FAULTS, VALID
from validation.measuring import Table, percent, side_by_side

SEEDS = range(101, 106)


def _diagnosed(name: str, seed: int) -> Result:
    with tempfile.TemporaryDirectory(prefix="samplercheck-") as folder:
        case = (VALID | FAULTS)[name].build(Path(folder))
        try:
            return finish(diagnose(case, Options(seed)), InProcess())
        except InputError as error:
            return Result(name, "error", str(error))


def valid_forms(scale: float) -> Table:
    runs = [(name, seed) for seed in SEEDS[: math.ceil(len(SEEDS) * scale)] for name in VALID]
    verdicts, blocks, blamed = Counter[str](), Counter[str | None](), 0
    for (name, seed), result in zip(runs, side_by_side(_diagnosed, runs), strict=True):
        verdicts[result.verdict] += 1
        blamed += bool(result.faulty_blocks)
        blocks.update(block.method for block in result.blocks if block.name != "generate")
        if result.verdict != "agree":
            print(f"{name}, seed {seed}: {result.verdict}. {result.headline}", flush=True)
    table = Table(
        [
            *("Valid samplers", "Runs", "Agree", "Inconclusive", "Disagree", "With a block blamed"),
            *("Blocks exact", "Passed statistically", "Not tested alone"),
        ]
    )
    table.add(
        len(VALID),
        len(runs),
        *(verdicts[verdict] for verdict in ("agree", "inconclusive", "disagree")),
        blamed,
        *(percent(blocks[method], blocks.total()) for method in ("exact", "statistical", None)),
    )
    table.require(not blamed, "a valid form is blamed")
    table.require(verdicts["agree"] >= 0.95 * len(runs), "too few valid forms agree")
    return table


def structural_faults(scale: float) -> Table:
    names = list(FAULTS)[:: max(1, round(1 / scale))]
    fates = []
    results = side_by_side(_diagnosed, [(name, SEEDS[0]) for name in names])
    for name, result in zip(names, results, strict=True):
        is_located = result.faulty_blocks == [FAULTS[name].block]
        is_exact = any(
            b.method == "exact" and b.name in result.faulty_blocks for b in result.blocks
        )
        fates.append(
            (result.verdict == "disagree", is_located, is_exact, result.verdict == "agree")
        )
        if not is_located:
            print(f"{name}: {result.verdict}, blaming {result.faulty_blocks}.", flush=True)
    table = Table(["Faults", "Caught", "Located", "By the exact check", 'Given "agree"'])
    caught, located, *_ = counts = np.sum(fates, axis=0)
    table.add(len(names), *(f"{count} ({percent(count, len(names))})" for count in counts))
    table.require(caught >= 0.9 * len(names), "too few faults of structure are caught")
    table.require(located >= 0.8 * len(names), "too few faults of structure are located")
    return table
