"""The HTML report: one file that opens offline. Jinja escapes every value taken from a result."""

import math
from collections.abc import Iterable
from functools import cache

import jinja2

from samplercheck.defaults import CANDIDATE
from samplercheck.plots import palette
from samplercheck.result import Record, Result
from samplercheck.views import numbers, tables, text
from samplercheck.views.markdown import MARKS
from samplercheck.views.plot_selection import pictures, telling

MOST_ROWS = 30  # quantities with a row for each engine; the rest are only listed
SIGN = "±"


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("samplercheck.views"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "tables": tables,
        "figure": numbers.figure,
        "marks": MARKS,
        "sign": SIGN,
    }
    environment.globals |= {"colours": palette.ENGINES, "most_rows": MOST_ROWS}
    return environment


def page(record: Record, workers: int | None = None) -> str:
    """The report as HTML, worst case first. At most `workers` processes draw the plots."""
    cases = record.worst_first
    drawn = pictures(cases, workers)
    pairs = dict.fromkeys((c.candidate, c.baseline) for case in cases for c in case.comparisons)
    return (
        _templates()
        .get_template("report.html")
        .render(
            record=record,
            cases=list(zip(cases, drawn, strict=True)),
            sentence=_summary_sentence(record),
            resolution=_largest(case.resolution for case in cases),
            spread=_largest(case.spread_resolution for case in cases),
            pairs=sorted(pairs, key=lambda pair: pair[0] not in (CANDIDATE, "candidate")),
            telling=telling(cases[0], drawn[0]),
        )
    )


def _largest(figures: Iterable[float]) -> float:
    return max((figure for figure in figures if not math.isnan(figure)), default=math.nan)


def _summary_sentence(record: Record) -> str:
    if len(record.cases) == 1:
        if record.cases[0].faulty_blocks:  # which may have been shown with no draws at all
            return f"{record.cases[0].name} has a faulty update."
        return {
            "agree": "{} shows no difference beyond Monte Carlo error.",
            "disagree": "{} differs by more than Monte Carlo error explains.",
            "inconclusive": "{} can be neither passed nor failed yet.",
            "error": "{} could not be run.",
        }[record.verdict].format(record.cases[0].name)
    if record.verdict == "agree":
        return f"All {len(record.cases)} cases agree within Monte Carlo error."
    return f"Of {len(record.cases)} cases: {text.tally(record)}."


def notebook_table(result: Result) -> str:
    """The short HTML summary that a notebook shows for a result."""
    return _templates().get_template("notebook.html").render(case=result)
