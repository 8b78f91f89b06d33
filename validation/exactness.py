"""The exact check on correct samplers: how much it shows exact, and that it blames nothing."""

import math
import tempfile
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from pathlib import Path

from samplercheck.errors import listed
from samplercheck.workflows.blocks.check import check_exactly
from samplercheck.workflows.blocks.outcome import Exactness
from validation.measuring import Table
from validation.zoo import TWINS, Twin
from validation.zoo.traps import TRAPS
from validation.zoo.twins import BUNDLED, bundled

SCALES, COUNTS = (1e-6, 1.0, 1e6), (30, 10_000, 1_000_000)
TRAP_WARMUP = 100  # the traps start in the posterior


def checks(twin: Twin, seeds: Iterable[int], warmup: int | None = None) -> list[Exactness]:
    with tempfile.TemporaryDirectory(prefix="samplercheck-") as folder:
        case = twin.build(Path(folder))
        case = replace(case, warmup=warmup) if warmup else case
        return [check_exactly(case, ["stan"], seed, is_quick=True) for seed in seeds]


def _seeds(count: int, scale: float) -> range:
    return range(101, 101 + math.ceil(count * scale))


def exact_blocks(scale: float) -> Table:
    table, counts = Table(["Case", "Exact", "Against", "Largest residual", "Not exact"]), [0, 0]
    for name in BUNDLED:
        (found,) = checks(bundled(name), [101])
        exact = [block for block in found.blocks if block.status == "passes"]
        others = " ".join(block.message for block in found.blocks if block not in exact)
        largest = max((block.residual for block in exact), default=math.nan)
        against = listed(sorted({block.against for block in exact}))
        table.add(
            name, f"{len(exact)} of {len(found.blocks)}", against, f"{largest:.0e}", others or "-"
        )
        counts = [counts[0] + len(exact), counts[1] + len(found.blocks)]
    table.require(counts[0] >= 0.8 * counts[1], "too few blocks are shown exact")
    return table


def false_blame(scale: float) -> Table:
    table = Table(
        ["Correct samplers", "Checks", "Blocks", "Exact", "Left to the statistical test", "Blamed"]
    )

    def add(label: str, found: dict[str, list[Exactness]]) -> None:
        counts: Counter[str] = Counter()
        for name, results in found.items():
            for result in results:
                counts.update(block.status for block in result.blocks)
                table.require(not result.blames and not result.disputed, f"{label}: {name}")
        blamed = counts["faulty"] + counts["suspect"]
        row = sum(map(len, found.values())), counts.total(), counts["passes"], counts["not tested"]
        table.add(label, *(f"{count:,}" for count in (*row, blamed)))

    for count, size in product(COUNTS, SCALES):
        twins = {name: trap.twin(name, size, count) for name, trap in TRAPS.items()}
        found = {
            name: checks(twin, [101 + len(table.rows)], TRAP_WARMUP) for name, twin in twins.items()
        }
        add(f"the {len(TRAPS)} traps, N = {count:,}, scaled by {size:g}", found)
    seeds = _seeds(10, scale)
    found = {name: checks(twin, seeds) for name, twin in TWINS.items() if twin.addition}
    add(f"the zoo's twins, {len(seeds)} seeds", {n: f for n, f in found.items() if f[0].blocks})
    seeds = _seeds(100, scale)
    found = {name: checks(bundled(name), seeds) for name in BUNDLED}
    add(f"the {len(found)} bundled cases, {len(seeds)} seeds", found)
    return table
