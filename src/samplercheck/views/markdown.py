"""A record as Markdown, short enough for a GitHub job summary."""

import re

from samplercheck.errors import printable
from samplercheck.result import Record, Result, Verdict
from samplercheck.views import tables
from samplercheck.views.numbers import figure
from samplercheck.views.tables import Table
from samplercheck.views.text import tally

MOST_ROWS = 20
MARKS: dict[Verdict, str] = {"agree": "✓", "disagree": "✗", "inconclusive": "?", "error": "!"}


def markdown(record: Record) -> str:
    overview = Table(
        ["case", "verdict", "resolution (sd)"],
        [[c.name, f"{MARKS[c.verdict]} {c.verdict}", figure(c.resolution)] for c in record.cases],
        labels=2,
    )
    versions = ", ".join(f"{name} {version}" for name, version in record.versions.items())
    parts = [
        f"# samplercheck: {record.verdict}",
        f"{tally(record)}.",
        _table(overview),
        *(part for case in record.worst_first for part in _case(case)),
        "## To reproduce",
        _verbatim(record.command),
        escaped(f"Seed {record.seed}; {versions}."),
    ]
    return "\n\n".join(parts) + "\n"


def _case(result: Result) -> list[str]:
    title = f"## {escaped(result.name)}: {result.verdict}"
    if result.verdict == "error":
        return [title, _verbatim(result.headline)]
    evidence = [_table(table) for table in tables.main_tables(result, MOST_ROWS, "±")]
    if remarks := tables.remarks(result):
        evidence.append("\n".join(f"- {escaped(remark)}" for remark in remarks))
    if result.verdict == "agree":
        evidence = ["<details><summary>Figures</summary>", *evidence, "</details>"]
    ending = [f"**Next:** {escaped(result.next_step)}"] if result.next_step else []
    return [title, escaped(result.headline), *evidence, *ending]


def _table(table: Table) -> str:
    rule = ["---" if at < table.labels else "--:" for at in range(len(table.header))]
    header, *rows = ([escaped(cell) for cell in row] for row in (table.header, *table.rows))
    text = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
    return text + (f"\n\nAnd {table.omitted:,} more." if table.omitted else "")


def escaped(text: str) -> str:
    """Escape text, so that GitHub cannot render any of it as markup, maths, a link or a mention."""
    text = re.sub(
        r"([\\`*_\[\]|~$#!]|(?<=\w):(?=\S)|(?<=www)\.)", r"\\\1", printable(" ".join(text.split()))
    )
    for sign, entity in (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"), ("@", "&#64;")):
        text = text.replace(sign, entity)
    return text


def _verbatim(text: str) -> str:
    """A code block, whose fence is longer than any run of backticks in the text."""
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}text\n{printable(text)}\n{fence}"
