"""Excel workbooks. Each sheet is converted to text and parsed as a table; no formula is run."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from samplercheck.errors import InputError
from samplercheck.readers.formats.delimited.table import parse_table
from samplercheck.readers.raw import limits, text
from samplercheck.readers.raw.values import Other, Table


def read_workbook(path: Path) -> Table | dict[str, Table | Other]:
    """The tables by sheet name, or just the table if only one sheet has content."""
    import openpyxl

    with text.parsing(path, "an Excel workbook"), path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheets = {sheet.title: list(_lines(path, sheet)) for sheet in book.worksheets}
    sheets = {name: lines for name, lines in sheets.items() if any(map(str.strip, lines))}
    if len(sheets) < 2:
        return _table(str(path), next(iter(sheets.values()), []))
    tables: dict[str, Table | Other] = {}
    for name, lines in sheets.items():
        try:
            tables[name] = _table(name, lines)
        except InputError:
            tables[name] = Other("a sheet with no table")
    return tables


def _table(source: str, lines: list[str]) -> Table:
    width = max((line.count("\t") for line in lines), default=0)
    padded = [line + "\t" * (width - line.count("\t")) + "\n" for line in lines]
    rows = [line if line != "\n" else '""\n' for line in padded]  # an empty cell is no blank line
    return parse_table(source, rows, "\t", line_noun="row")


def _lines(path: Path, sheet: Any) -> Iterator[str]:
    """A sheet's rows as tab-separated text."""
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut the table off
    width = 1
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        line = "\t".join(map(_cell, row)).rstrip("\t")
        width = max(width, line.count("\t") + 1)
        limits.check_values(path, number * width, limits.MOST_CELLS)
        yield line


def _cell(value: Any) -> str:
    if value is None or isinstance(value, int | float):
        return "" if value is None else repr(value)
    return '"{}"'.format(" ".join(str(value).split()).replace('"', '""'))
