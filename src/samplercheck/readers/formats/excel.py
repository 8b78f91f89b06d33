"""Excel workbooks. Each sheet is converted to text and parsed as a table; no formula is run."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from samplercheck.errors import InputError
from samplercheck.readers.formats.delimited.table import parse_table
from samplercheck.readers.raw import limits, text
from samplercheck.readers.raw.values import Other, Table

MERGED_RANGE = re.compile(rb"""<(?:\w+:)?mergeCell\s[^>]*?ref=["']([^"']+)""")


def read_workbook(path: Path) -> Table | dict[str, Table | Other]:
    """The tables by sheet name, or just the table if only one sheet has content."""
    import openpyxl

    with text.parsing(path, "an Excel workbook"):
        file = io.BytesIO(text.read_bytes(path))
        is_plain = not _has_merged_cells(
            path, file
        )  # the faster, read-only mode does not show them
        book = openpyxl.load_workbook(file, read_only=is_plain, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            if is_plain:
                sheet.reset_dimensions()  # some programs state them wrongly, which would cut it off
            else:
                limits.check_values(path, sheet.max_row * sheet.max_column, limits.MOST_CELLS)
                _unmerge(sheet)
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


def _has_merged_cells(path: Path, file: io.BytesIO) -> bool:
    """Whether any cells are merged. Their number is checked, since openpyxl creates each one."""
    from openpyxl.worksheet.cell_range import CellRange

    with zipfile.ZipFile(file) as archive:
        found = [
            ref for name in archive.namelist() for ref in MERGED_RANGE.findall(archive.read(name))
        ]
    sizes = [CellRange(ref.decode()).size for ref in found]
    limits.check_values(path, sum(s["rows"] * s["columns"] for s in sizes), limits.MOST_CELLS)
    return bool(found)


def _unmerge(sheet: Any) -> None:
    """Rewrite a sheet's merged cells as a plain table would have them.

    A cell that spans rows, such as a chain's number, is repeated in each. Headings that span
    columns are joined to the headings below them. A title stays in its first cell.
    """
    ranges = list(sheet.merged_cells.ranges)
    wide = [cells for cells in ranges if cells.size["columns"] > 1]
    heading_rows = sorted({cells.min_row for cells in wide if _is_heading(sheet, cells)})[:1]
    for cells in ranges:
        value = sheet.cell(cells.min_row, cells.min_col).value
        sheet.unmerge_cells(cells.coord)
        if cells.size["columns"] == 1 or cells.min_row in heading_rows:
            for row, column in cells.cells:
                sheet.cell(row, column).value = value
    for row in heading_rows:
        for upper, lower in zip(sheet[row], sheet[row + 1], strict=True):
            upper.value, lower.value = None, _joined_heading(upper.value, lower.value)


def _is_heading(sheet: Any, cells: Any) -> bool:
    """Whether merged cells name an array or a chain, above a row that names its columns.

    A title differs in being alone in its row.
    """
    own, below = (
        [cell for cell in sheet[row] if cell.value not in (None, "")]
        for row in (cells.min_row, cells.min_row + 1)
    )
    if not own or not below or not all(isinstance(cell.value, str | int) for cell in below):
        return False
    return len(own) > 1 and all(isinstance(cell.value, str) for cell in own)


def _joined_heading(upper: Any, lower: Any) -> Any:
    """One name from two rows of headings: `beta[1]` for beta over 1, `chain1.mu` for a chain."""
    if lower in (None, "") or upper in (None, "", lower):
        return upper or lower
    if chain := re.fullmatch(r"chain\W*_?(\d+)", str(upper), re.IGNORECASE):
        return f"chain{chain[1]}.{lower}"
    is_named = str(lower).startswith(str(upper))  # such as beta over beta1
    return lower if is_named else f"{upper}[{lower}]"


def _table(source: str, lines: list[str]) -> Table:
    width = max((line.count("\t") for line in lines), default=0)
    padded = [line + "\t" * (width - line.count("\t")) + "\n" for line in lines]
    rows = [line if line != "\n" else '""\n' for line in padded]  # an empty cell is no blank line
    return parse_table(source, rows, "\t", line_noun="row")


def _lines(path: Path, sheet: Any) -> Iterator[str]:
    """A sheet's rows as tab-separated text."""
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
