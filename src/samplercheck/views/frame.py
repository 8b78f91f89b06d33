"""A result as a pandas DataFrame."""

from dataclasses import asdict
from typing import Any

import pandas

from samplercheck.result import Result
from samplercheck.views.tables import STATISTICS, resolutions


def frame(result: Result) -> pandas.DataFrame:
    """One row for each block, for each calibration test, or for each quantity in each engine."""
    if result.is_by_block:
        return pandas.DataFrame(map(asdict, result.blocks))
    if result.calibration:
        return pandas.DataFrame(map(asdict, result.calibration)).drop(columns=["ranks", "band"])
    widest = resolutions(result, most=2**62)
    rows = []
    for engine in result.engines:
        for summary in engine.summaries:
            figures = asdict(summary)
            row: dict[str, Any] = {"quantity": figures.pop("quantity"), "engine": engine.name}
            for label, field in STATISTICS.items():
                row[label], row[f"{label} mcse"] = figures.pop(field).values()
            rows.append(row | figures | {"resolution": widest.get(summary.quantity)})
    return pandas.DataFrame(rows)
