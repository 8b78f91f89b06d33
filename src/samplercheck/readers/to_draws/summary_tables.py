"""Recognising a table of posterior summaries, so that its rows are not taken for draws."""

import re
from collections.abc import Sequence

from samplercheck.errors import listed
from samplercheck.readers.raw.values import Labelled, NotDraws, Table

# A model may have parameters of these names, so they mark a summary only beside quantities' names.
ESTIMATE = re.compile(
    r"mean|median|mode|sd|std|stdd?ev(iation)?|mad|var(iance)?|se|min|max|count|estimate"
    r"|(est|std)error|lower\d*|upper\d*|conf(low|high)|[lu]\d+%?ci|q\d+|x\d+|\d+%"
    r"|(hdi|hpd|eti|ci)\d*%?(lb|ub|low|high|lower|upper)?"
)
# No model has parameters of these names.
DIAGNOSTIC = re.compile(
    r"rhat|psrf|n?eff(/?s)?|ess(bulk|tail|/?s|persec)?(/s)?|(bulk|tail)ess|sseff"
    r"|mcse(mean|sd)?|mcerr(or)?|semean|naivese|timeseriesse"
)
FEWEST_STATISTICS, MOST_STATISTICS = 2, 30  # in one summary
LEAST_SHARE = 0.6  # of the columns; a summary may have others, which these patterns do not know


def refuse_summary(source: str, table: Table) -> None:
    """Raise NotDraws if a table has a row for each quantity and a column for each statistic.

    The reverse layout, as from pandas' `describe`, is refused too.
    """
    columns = list(zip(table.names, table.columns, strict=True))
    texts = (tuple(column) for _, column in columns if column.dtype == object)
    row_names = next((names for names in texts if len(set(names)) == len(names)), table.row_names)
    _refuse(source, [name for name, column in columns if column.dtype != object], row_names)


def refuse_labelled_summary(source: str, array: Labelled) -> None:
    """Raise NotDraws if a matrix's dimnames are those of a summary."""
    if array.values.ndim == 2:
        _refuse(source, array.labels[1], array.labels[0])


def _refuse(source: str, columns: Sequence[str], rows: Sequence[str]) -> None:
    # Rows such as iter501, iter502 and so on are draws, unlike beta[1], beta[2].
    stems = {re.sub(r"\d+", "", name) for name in rows}
    are_quantities = len(stems) > 1 or len(rows) == 1 or any("[" in stem for stem in stems)
    has_diagnostics = any(DIAGNOSTIC.fullmatch(_key(name)) for name in columns)
    statistics = _statistics(columns) if are_quantities or has_diagnostics else []
    if not statistics and FEWEST_STATISTICS < len(rows) <= MOST_STATISTICS:
        statistics = _statistics(rows)
    if statistics:
        raise NotDraws(
            f"{source}: is a summary, with {listed(statistics, 4)} for each quantity. "
            "Give the draws that it summarises."
        )


def _statistics(names: Sequence[str]) -> list[str]:
    """The names that are those of statistics, if most are; otherwise none."""
    found = [n for n in names if ESTIMATE.fullmatch(key := _key(n)) or DIAGNOSTIC.fullmatch(key)]
    has_words = any(not re.fullmatch(r"[qx]\d+", _key(name)) for name in found)  # unlike x1, x2
    is_most = len(found) >= max(FEWEST_STATISTICS, LEAST_SHARE * len(names))
    return found if has_words and is_most else []


def _key(name: str) -> str:
    return re.sub(r"[-_.\s]", "", name.lower())
