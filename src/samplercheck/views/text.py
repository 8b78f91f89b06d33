"""A result for a terminal or a failure message: the finding first, and the next step last."""

import textwrap

from samplercheck.errors import printable
from samplercheck.result import Record, Result
from samplercheck.views import tables
from samplercheck.views.tables import Table

MOST_ROWS = 10
WIDTH = 100


def describe(result: Result) -> str:
    """The verdict and its reason, then the main tables, any remarks, and the next step."""
    head = f"{result.name}: {result.verdict.upper()}. {result.headline}"
    if result.verdict == "error":
        return printable(head)
    parts = [wrapped(head), *map(laid_out, tables.main_tables(result, MOST_ROWS))]
    remarks = tables.remarks(result)
    acceptance = result.engines[0].acceptance if result.engines and not result.is_by_block else {}
    if any(rate < 1 for rate in acceptance.values()):
        remarks.insert(
            0, f"Acceptance: {', '.join(f'{b} {rate:.2g}' for b, rate in acceptance.items())}."
        )
    if remarks:
        parts.append("\n".join(wrapped(remark, "  ") for remark in remarks))
    if result.next_step:
        parts.append(wrapped(f"Next: {result.next_step}"))
    return printable("\n\n".join(parts))


def tally(record: Record) -> str:
    """Such as "6 agree, 1 inconclusive"."""
    verdicts = [case.verdict for case in record.cases]
    return ", ".join(f"{verdicts.count(verdict)} {verdict}" for verdict in sorted(set(verdicts)))


def wrapped(text: str, indent: str = "") -> str:
    """Wrap each line to WIDTH, without breaking words such as paths and flags."""
    return "\n".join(
        textwrap.fill(
            line,
            WIDTH,
            initial_indent=indent,
            subsequent_indent=indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
        for line in text.splitlines()
    )


def laid_out(table: Table) -> str:
    """The table as indented text, with labels aligned left and numbers aligned right."""
    lines = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    text = [
        "  ".join(
            [
                "",
                *(
                    cell.ljust(width) if at < table.labels else cell.rjust(width)
                    for at, (cell, width) in enumerate(zip(line, widths, strict=True))
                ),
            ]
        ).rstrip()
        for line in lines
    ]
    return "\n".join(text + [f"  and {table.omitted:,} more"] * bool(table.omitted))
