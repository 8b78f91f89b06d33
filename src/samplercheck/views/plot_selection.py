"""Which plots a result gets, and drawing them so that one that fails costs only itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from samplercheck.findings import GATES
from samplercheck.result import Result
from samplercheck.tasks.local import default_count, process_pool
from samplercheck.views import tables

MOST_ROWS, MOST_JOINT_ROWS = 12, 3
MOST_RANK_PLOTS = 9
PANELS_PER_WORKER = 40  # fewer are drawn sooner than a worker can import matplotlib

TITLES = {
    "standardised": "Standardised differences",
    "block_evidence": "Evidence by block",
    "conditional": "Block and true conditional",
    "residual": "Block less true conditional",
    "histogram": "Histogram",
    "combination": "Combination",
    "ecdf": "ECDF difference",
    "trace": "Trace",
    "running_mean": "Running mean",
    "autocorrelation": "Autocorrelation",
    "ranks": "Ranks",
    "pair": "Pair",
    "predictive": "Posterior predictive",
    "regression": "Fit",
    "rank_ecdf": "Rank ECDF",
}

Panel = dict[str, Any]


@dataclass(frozen=True)
class Picture:
    kind: str
    quantity: str
    image: str  # a data URI; empty if the plot failed, and then the caption says why
    caption: str

    @property
    def title(self) -> str:
        return TITLES[self.kind] + (f": {self.quantity}" if self.quantity else "")


def pictures(results: Sequence[Result], workers: int | None) -> list[list[Picture]]:
    """For each result, its plots."""
    panels = [_panels(result) for result in results]
    flat = [panel for group in panels for panel in group]
    count = min(workers or default_count(), len(flat) // PANELS_PER_WORKER)
    if count > 1:
        pool = process_pool(count)
        try:
            drawn = iter(list(pool.map(_draw, flat, chunksize=8)))
        finally:
            pool.shutdown(kill_workers=True)
    else:
        drawn = map(_draw, flat)
    return [[next(drawn) for _ in group] for group in panels]


def _draw(panel: Panel) -> Picture:
    from samplercheck.plots.canvas import render
    from samplercheck.plots.drawing import PLOTS

    kind, quantity = panel["kind"], str(panel.get("quantity", ""))
    cause = panel.get("failed")
    try:
        if not cause:
            return Picture(kind, quantity, *render(PLOTS[kind], panel))
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
    return Picture(kind, quantity, "", f"This plot could not be drawn ({cause}).")


def _panels(result: Result) -> list[Panel]:
    panels: list[Panel] = []
    if tested := [block for block in result.blocks if block.critical > 0]:
        sizes = [abs(block.z) / block.critical for block in tested]
        panels.append({"kind": "block_evidence", "rows": [b.name for b in tested], "sizes": sizes})
    if result.comparisons:
        joint = [c for own in tables.own_comparisons(result) for c in own.combinations]
        rows = list(dict.fromkeys(c.quantity for c in joint if c.severity > 1))[:MOST_JOINT_ROWS]
        rows += tables.resolutions(result, MOST_ROWS - len(rows))
        points = {
            comparison.baseline: [
                (z / quantity.critical[statistic], rows.index(quantity.quantity))
                for quantity in (*comparison.combinations, *comparison.quantities)
                if quantity.quantity in rows
                for statistic, z in quantity.z.items()
            ]
            for comparison in tables.own_comparisons(result)
        }
        panels.append({"kind": "standardised", "rows": rows, "points": points})
    for test in result.calibration:
        panels += [
            {
                "kind": "rank_ecdf",
                "quantity": name,
                "counts": counts,
                "band": test.band,
                "engine": test.engine,
            }
            for name, counts in list(test.ranks.items())[:MOST_RANK_PLOTS]
        ]
    panels += [panel for panel in result.sketch if str(panel.get("kind")) in TITLES]
    return panels + [p | {"kind": "residual"} for p in panels if p["kind"] == "conditional"]


def telling(result: Result, drawn: Sequence[Picture]) -> list[Picture]:
    """The one or two plots that best show this result's headline."""
    wanted: list[tuple[str, str | None]] = [("conditional", None), ("residual", None)]
    wanted += [("block_evidence", None)]
    if result.verdict == "disagree":
        for comparison in tables.own_comparisons(result) if result.comparisons else ():
            for difference in comparison.differences[:1]:
                kinds = ["combination", "pair", "histogram", "ecdf"]
                wanted += [(kind, difference.quantity) for kind in kinds]
    for finding in [f for f in result.findings if f.verdict != "agree"][:1]:
        # The plots of chains are the candidate's, and say nothing about a baseline's trouble.
        is_own = result.engines and finding.engine in (None, result.engines[0].name)
        first = GATES[finding.code].plot if is_own and finding.code in GATES else "ecdf"
        wanted += [(first, finding.quantity), ("histogram", finding.quantity)]
    wanted.append(("standardised", None))
    if any(test.ranks and test.verdict == result.verdict for test in result.calibration):
        wanted.append(("rank_ecdf", None))
    found = [
        next(
            (p for p in drawn if p.image and p.kind == kind and quantity in (None, p.quantity)),
            None,
        )
        for kind, quantity in wanted
    ]
    return list(dict.fromkeys(filter(None, found)))[: 1 if result.verdict == "agree" else 2]
