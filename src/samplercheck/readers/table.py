"""A text table as named columns. pandas reads a clean one; a slower pass explains any other."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from samplercheck.draws import Array
from samplercheck.errors import InputError
from samplercheck.readers import limits, text
from samplercheck.readers.clean_table import read_clean
from samplercheck.readers.layout import WORDS, Layout, Line, cells, find_layout, is_blank, is_number

HEAD_LINES = 200
HEAD_BYTES = 2**17  # enough to judge a layout by, once there are a few lines
MISSING = {"", "na", "n/a", "#n/a", "null", "none", "missing", ".", "-", "?"}


@dataclass(frozen=True)
class Table:
    """Columns of numbers are float arrays, and columns of text are object arrays."""

    names: tuple[str, ...]
    columns: list[Array]
    comments: list[str]  # those above the header
    ends_with_newline: bool


def read_table(path: Path) -> Table:
    last, size, lines = b"", 0, 1

    def watched() -> Iterator[bytes]:
        nonlocal last, size, lines
        for block in text.blocks(path):
            last, size = block, size + len(block)
            lines += int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
            yield block

    encoding = text.encoding_of(path, watched())
    with text.lines(path, encoding) as file:
        comments, head = _head(path, file)
    layout = find_layout(path, head)
    for at, name in enumerate(layout.names):
        if name and name in layout.names[:at]:
            first = layout.names.index(name) + 1
            raise InputError(f"{path}: the column {name!r} occurs twice, as {first} and {at + 1}")
    most_rows = min(lines, size // max(len(layout.names), 1))
    columns = read_clean(path, encoding, layout, most_rows)
    if columns is None:
        with text.lines(path, encoding) as file:
            columns = _read_carefully(path, file, layout)
    # Spreadsheets pad a table with empty, nameless columns.
    kept = [at for at, name in enumerate(layout.names) if name or any(columns[at] != "")]
    return Table(
        tuple(layout.names[at] for at in kept),
        [columns[at] for at in kept],
        comments,
        last.rstrip(b"\0").endswith((b"\n", b"\r")),
    )


def _head(path: Path, file: TextIO) -> tuple[list[str], list[Line]]:
    comments: list[str] = []
    head: list[Line] = []
    size = 0
    for number, line in enumerate(iter(lambda: file.readline(limits.MOST_LINE_BYTES), ""), 1):
        if len(line) == limits.MOST_LINE_BYTES:
            raise InputError(f"{path}, line {number}: is longer than the limit of {len(line):,}")
        if not is_blank(line):
            head.append((number, line))
            size += len(line)
        elif not head:
            comments.append(line.strip())
            comment_line = number
        if len(head) >= HEAD_LINES or (size > HEAD_BYTES and len(head) >= 10):
            break
    # numpy.savetxt writes its header as a comment.
    if head and comments and comments[-1].startswith("#") and _starts_with_a_number(head[0][1]):
        head.insert(0, (comment_line, comments.pop().lstrip("# ")))
    return comments, head


def _starts_with_a_number(line: str) -> bool:
    return is_number(line.replace(";", " ").replace(",", " ").split()[0])


def _read_carefully(path: Path, file: TextIO, layout: Layout) -> list[Array]:
    width = len(layout.names)
    rows, numbers = [], []
    for number, line in islice(enumerate(file, start=1), layout.header_line, None):
        if is_blank(line):
            continue
        row = cells(line, layout.separator)
        while len(row) > width and not row[-1]:
            row.pop()
        if len(row) != width:
            cut = "" if line.endswith("\n") or len(row) > width else " The file seems cut short."
            raise InputError(
                f"{path}, line {number}: has {len(row)} cells, but the header has {width}.{cut}"
            )
        rows.append(row)
        numbers.append(number)
    if not rows:
        raise InputError(f"{path}: has no rows of numbers")

    columns = []
    for name, column in zip(layout.names, zip(*rows, strict=True), strict=True):
        values = [_number(cell, layout.decimal) for cell in column]
        if None not in values:
            columns.append(np.array(values, dtype=float))
        elif not name or not any(map(is_number, column)):
            columns.append(np.array(column, dtype=object))
        else:
            at = values.index(None)
            cause = f"{column[at]!r} is not a number"
            if column[at].lower() in MISSING:
                cause = f"the value is missing ({column[at] or 'an empty cell'})"
            elif is_number(column[at]):
                cause += f" with {layout.decimal!r} as its decimal mark and no thousands separator"
            raise InputError(f"{path}, line {numbers[at]}, column {name!r}: {cause}")
    return columns


def _number(cell: str, decimal: str) -> float | None:
    cell = cell.lower().replace("\u2212", "-")
    if cell in WORDS:
        return WORDS[cell]
    if "_" in cell or (decimal == "," and "." in cell):
        return None
    try:
        return float(cell.replace(decimal, ".").replace("d", "e"))
    except ValueError:
        return None
