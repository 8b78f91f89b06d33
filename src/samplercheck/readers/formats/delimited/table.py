"""Reading a text table as named columns.

pandas reads a clean file. Any other is read cell by cell, so that each flaw can be located.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from samplercheck.draws import Array
from samplercheck.errors import InputError
from samplercheck.readers.formats.delimited.dialect import (
    BOOLEANS,
    Dialect,
    Line,
    cells,
    find_layout,
    is_blank,
    is_empty_row,
    is_number,
)
from samplercheck.readers.formats.delimited.pandas_path import read_clean
from samplercheck.readers.raw import limits, text
from samplercheck.readers.raw.values import Table

# The dialect is worked out from the first lines: enough to get past any titles, but fewer in a very
# wide table, since each line is split by every possible separator.
HEAD_LINES = 200
HEAD_BYTES = 2**17
FEWEST_HEAD_LINES = 10
TOTAL_TOLERANCE = 1e-3  # relative, since a spreadsheet may save a total rounded as it is shown
TOTALS = {"total", "totals", "sum", "mean", "average"}
MISSING = {"", "na", "n/a", "#n/a", "null", "none", "missing", ".", "-", "?"}
SECOND_HEADER = "this row has no numbers. If it holds units or a second header, delete it"


def read_table(path: Path) -> Table:
    last, size, lines = b"", 0, 1

    def counted_blocks() -> Iterator[bytes]:
        """The file's blocks, with its bytes and lines counted on the way."""
        nonlocal last, size, lines
        for block in text.blocks(path):
            last, size = block, size + len(block)
            lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
            yield block

    encoding = text.encoding_of(path, counted_blocks())
    with text.lines(path, encoding) as file:
        comments, head = _head(path, iter(lambda: file.readline(limits.MOST_LINE_BYTES), ""))
    if any(comment.startswith("# Created by Octave") for comment in comments):
        raise InputError(f"{path}: is in Octave's own text format. Save it with `save -v7`")
    layout = _layout(path, head, comments)
    most_rows = min(lines, size // max(len(layout.names), 1))
    if (columns := read_clean(path, encoding, layout, most_rows)) is not None:
        table = Table(layout.names, columns)
    else:
        with text.lines(path, encoding) as file:
            table = _read_by_cell(path, file, layout)
    ending = last.rstrip(b"\0").endswith((b"\n", b"\r"))
    return replace(
        _trimmed(path, table, layout), comments=tuple(comments), ends_with_newline=ending
    )


def parse_table(
    source: str, lines: Sequence[str], separator: str = "", line_noun: str = "line"
) -> Table:
    """A table from lines of text. `line_noun` is what to call a line in reporting a bad cell."""
    comments, head = _head(source, lines)
    layout = _layout(source, head, comments, separator)
    table = _trimmed(source, _read_by_cell(source, lines, layout, line_noun), layout)
    return replace(table, comments=tuple(comments))


def _head(source: object, lines: Iterable[str]) -> tuple[list[str], list[Line]]:
    """The comments at the top, and the first lines that are not blank, with their numbers."""
    comments: list[str] = []
    head: list[Line] = []
    size = 0
    for number, line in enumerate(lines, start=1):
        if len(line) == limits.MOST_LINE_BYTES:
            raise InputError(f"{source}, line {number}: is longer than the limit of {len(line):,}")
        if not is_blank(line):
            head.append((number, line))
            size += len(line)
        elif not head and "#" in line:
            comments.append(line.strip())
        if len(head) >= HEAD_LINES or (size > HEAD_BYTES and len(head) >= FEWEST_HEAD_LINES):
            break
    return comments, head


def _layout(source: object, head: list[Line], comments: list[str], separator: str = "") -> Dialect:
    layout = find_layout(source, head, comments[-1] if comments else "", separator)
    first: dict[str, int] = {}
    for at, name in enumerate(layout.names, start=1):
        if name and first.setdefault(name, at) != at:
            raise InputError(
                f"{source}: the column {name!r} occurs twice, as {first[name]} and {at}"
            )
    return layout


def _trimmed(source: object, table: Table, layout: Dialect) -> Table:
    """Drop the empty, nameless columns that spreadsheets add, and refuse a row of totals."""
    last = {str(column[-1]).lower().strip(":") for column in table.columns}
    if last & TOTALS and any(_ends_in_a_total(c) for c in table.columns if c.dtype != object):
        raise InputError(f"{source}: its last row holds totals or means of the others; delete it")
    kept = [
        (name, column)
        for name, column in zip(table.names, table.columns, strict=True)
        if (name and layout.has_header) or column.dtype != object or any(column != "")
    ]
    return replace(
        table,
        names=tuple(name for name, _ in kept),
        columns=[column for _, column in kept],
        titles=layout.titles,
        has_header=layout.has_header,
    )


def _ends_in_a_total(column: Array) -> bool:
    """Whether the last value is the sum or the mean of the others."""
    total, count = column[:-1].sum(), len(column) - 1
    return count > 1 and bool(np.isclose(column[-1], [total, total / count], TOTAL_TOLERANCE).any())


def _read_by_cell(
    source: object, lines: Iterable[str], layout: Dialect, line_noun: str = "line"
) -> Table:
    """Parse cell by cell, and record each column's first bad cell with its place and cause."""
    rows, gaps = _rows(source, lines, layout)
    if not rows:
        raise InputError(f"{source}: has no rows of numbers")
    numbers, columns, flaws, missing = list(rows), [], {}, {}
    for name, column in zip(layout.names, zip(*rows.values(), strict=True), strict=True):
        values = [_number(cell, layout.decimal) for cell in column]
        if None in values and not (name and any(map(is_number, column))):
            columns.append(np.array(column, object))
            continue
        columns.append(np.array(values, float))
        if bad := [at for at, value in enumerate(values) if value is None]:
            is_units = bad[0] == 0 and _may_be_unit(column[0], rows[numbers[0]])
            cause = SECOND_HEADER if is_units else _cause(column[bad[0]], layout.decimal)
            flaws[name] = f"{line_noun} {numbers[bad[0]]}, column {name!r}: {cause}"
            if not is_units and all(column[at].lower() in MISSING for at in bad):
                missing[name] = np.array([value is None for value in values])
    return Table(layout.names, columns, flaws, missing, gaps)


def _may_be_unit(cell: str, row: list[str]) -> bool:
    """Whether a cell is text in a row with no numbers. A dash often stands for "no unit"."""
    has_numbers = any(is_number(other) or _number(other, ".") is not None for other in row)
    return len(row) > 1 and not has_numbers and (cell == "-" or cell.lower() not in MISSING)


def _cause(cell: str, decimal: str) -> str:
    if cell.lower() in MISSING:
        return f"the value is missing ({cell or 'an empty cell'})"
    how = f" with {decimal!r} as its decimal mark and no thousands separator"
    return f"{cell!r} is not a number{how * is_number(cell)}"


def _rows(
    source: object, lines: Iterable[str], layout: Dialect
) -> tuple[dict[int, list[str]], dict[int, int]]:
    """Each row's cells by line number, and the rows of empty cells in the form of `Table.gaps`."""
    width = len(layout.names)
    rows: dict[int, list[str]] = {}
    gaps, hashed = {}, set()
    for number, line in islice(enumerate(lines, start=1), layout.first_line - 1, None):
        if is_blank(line):
            if is_empty_row(line, layout):
                gaps[number] = len(rows)
            continue
        row = cells(line, layout.separator)
        while len(row) > width and not row[-1]:
            row.pop()
        if len(row) == width:
            rows[number] = row
            if re.match(r"#[-+\d]", line):
                hashed.add(number)
        elif not line.startswith(("#", '"#')):
            cut = "" if line.endswith("\n") or len(row) > width else " The file seems cut short."
            other = "the header has" if layout.has_header else "other rows have"
            raise InputError(
                f"{source}, line {number}: has {len(row)} cells, but {other} {width}.{cut}"
            )
    # If the other rows start with numbers, an unquoted #3 is a row that was commented out.
    if hashed and len(hashed) < len(rows):
        others = {number: row for number, row in rows.items() if number not in hashed}
        rows = others if all(is_number(row[0]) for row in others.values()) else rows
    return rows, gaps


def _number(cell: str, decimal: str) -> float | None:
    """A cell's value, or None. Fortran's exponent, as in 1d-3, and a typeset minus are accepted."""
    cell = cell.lower().replace("\u2212", "-")
    if cell in BOOLEANS:
        return BOOLEANS[cell]
    if "_" in cell or (decimal == "," and "." in cell):
        return None
    try:
        return float(cell.replace(decimal, ".").replace("d", "e"))
    except ValueError:
        return None
