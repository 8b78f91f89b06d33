"""Choosing the plots for a result, and drawing them. A plot that fails does not stop the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from samplercheck.findings import GATES
from samplercheck.result import Result
from samplercheck.tasks.local import LocalProcesses, default_count
from samplercheck.tasks.plans import Task, all_of, finish
from samplercheck.views import tables

MOST_ROWS = 12  # of the plot of standardised differences, so that its labels stay legible
MOST_JOINT_ROWS = 3  # of those rows; the rest are left for single quantities
MOST_RANK_PLOTS = 9  # for each calibrated engine, to keep the report short
PANELS_PER_WORKER = 40  # so that a worker spends longer drawing than importing matplotlib
PANELS_PER_TASK = 8  # few, so that the workers finish at about the same time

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
    """Draw each result's plots, in up to `workers` processes if there are many."""
    panels = [_panels(result) for result in results]
    flat = [panel for group in panels for panel in group]
    count = min(workers or default_count(), len(flat) // PANELS_PER_WORKER)
    drawn = iter(_draw_in_workers(flat, count) if count > 1 else _draw_all(flat))
    return [[next(drawn) for _ in group] for group in panels]


def _draw_in_workers(panels: Sequence[Panel], count: int) -> list[Picture]:
    batches = [panels[at : at + PANELS_PER_TASK] for at in range(0, len(panels), PANELS_PER_TASK)]
    tasks = [Task("drawing the plots", _draw_all, batch, ()) for batch in batches]
    with LocalProcesses(count) as workers:
        return [picture for batch in finish(all_of(tasks), workers) for picture in batch]


def _draw_all(panels: Sequence[Panel]) -> list[Picture]:
    return [_draw(panel) for panel in panels]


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
    """The data for each of a result's plots, in the order of the report."""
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
    """Choose from `drawn` the one or two plots that best show the result's headline."""
    wanted: list[tuple[str, str | None]] = [("conditional", None), ("residual", None)]
    wanted += [("block_evidence", None)]
    if result.verdict == "disagree":
        for comparison in tables.own_comparisons(result) if result.comparisons else ():
            for difference in comparison.differences[:1]:
                kinds = ["combination", "pair", "histogram", "ecdf"]
                wanted += [(kind, difference.quantity) for kind in kinds]
    for finding in [f for f in result.findings if f.verdict != "agree"][:1]:
        # Plots of chains show only the candidate, so cannot illustrate a finding about a baseline.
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
