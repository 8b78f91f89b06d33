"""Working out how a text table is laid out: its separator, its decimal mark and its header."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from samplercheck.errors import InputError

SEPARATORS = (",", ";", "\t", "|", " ")
NUMBER = re.compile(r"[-+\u2212]?(\d[\d.,]*|[.,]\d+)([eEdD][-+]?\d+)?", re.ASCII)
WORDS = {"true": 1.0, "false": 0.0}
SPREADSHEET_ERROR = re.compile(rb"#(N/A|[A-Z/0]{3,8}[!?])")  # such as #DIV/0!, which is no comment
COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")

Line = tuple[int, str]  # counted from 1


@dataclass(frozen=True)
class Layout:
    separator: str
    decimal: str
    header_line: int
    names: tuple[str, ...]  # one for each column; a row-name column has the name ""


def cells(line: str, separator: str) -> list[str]:
    line = line.strip().replace("\t", " ") if separator == " " else line.rstrip("\r\n")
    if '"' not in line:
        parts = line.split() if separator == " " else line.split(separator)
    else:
        try:
            parts = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            parts = [line]
    return [part.strip() for part in parts]


def is_blank(line: str) -> bool:
    """Comments, and what spreadsheets add: rows of bare separators, and a line that names one."""
    content = line.strip(',;|" \t\r\n\xa0\x1a')
    if content.startswith("#"):
        return not SPREADSHEET_ERROR.match(content.encode(errors="replace"))
    return content.lower() in ("", "sep=")


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell)) or cell.lower() in WORDS


def find_layout(source: object, head: Sequence[Line]) -> Layout:
    """`head` holds the first lines that are not blank."""
    if len(head) < 2:
        raise InputError(f"{source}: has no rows of numbers")
    body = [line for _, line in head[len(head) // 2 :]]
    separator = max(SEPARATORS, key=lambda candidate: _fit(body, candidate))
    if separator == "," and _is_one_column_of_decimal_commas(head):
        separator = ";"
    rows = [_rejoin_brackets(cells(line, separator), separator) for _, line in head]
    width = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)[0][0]
    at = _header_index(source, rows, width)
    names = rows[at]
    if len(names) == width - 1:
        trailing = all(not row[-1] for row in rows[at + 1 :])
        names = [*names, ""] if trailing else ["", *names]
    while len(names) > width and not names[-1]:
        names = names[:-1]
    decimal = _decimal_mark(source, separator, head[at + 1 :], rows[at + 1 :])
    return Layout(separator, decimal, head[at][0], tuple(names))


def _fit(lines: Sequence[str], separator: str) -> tuple[float, int]:
    """How cleanly a separator cuts lines into numbers: first the share, then the count."""
    found = [cell for line in lines for cell in cells(line, separator)]
    numbers = sum(map(is_number, found))
    # Text is no sign of a bad cut, unless a better separator is still inside it.
    mangled = sum(
        not is_number(cell)
        and bool(re.search(r"[;\t|]|\d[ ,]+[-\d\"]", re.sub(r"\[.*\]", "", cell)))
        for cell in found
    )
    return (1 - mangled / max(len(found), 1) if numbers else 0.0), numbers


def _is_one_column_of_decimal_commas(head: Sequence[Line]) -> bool:
    """Under the header "mu", is "0,62" a number, or a row name and a number?"""
    texts = [line.strip() for _, line in head]
    at = max((i for i, text in enumerate(texts) if not is_number(text)), default=-1)
    body = texts[at + 1 :]
    if at < 0 or not body or len(cells(texts[at], ",")) > 1:
        return False
    if not all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", text) for text in body):
        return False
    return [text.partition(",")[0] for text in body] != [str(i + 1) for i in range(len(body))]


def _rejoin_brackets(row: list[str], separator: str) -> list[str]:
    """Programs that do not quote their header split Sigma[1,2] at its comma."""
    joined: list[str] = []
    for cell in row:
        if joined and re.search(r"\w\[[\d, ]+$", joined[-1]):
            joined[-1] += separator + cell
        else:
            joined.append(cell)
    return joined


def _header_index(source: object, rows: Sequence[list[str]], width: int) -> int:
    """The first row of names that spans the table; whatever stands above it is a title."""
    named = [not any(map(is_number, row)) for row in rows]
    start = next(
        (
            i
            for i in range(1, len(rows))
            if named[i - 1] and not named[i] and len(rows[i - 1]) >= width - 1
        ),
        None,
    )
    if start is None:
        start = next((i for i in range(1, len(rows)) if named[i - 1] and not named[i]), None)
    if start is None or any(
        not named[i] and len(rows[i]) == width and all(map(is_number, rows[i]))
        for i in range(start)
    ):
        raise InputError(f"{source}: no header row was found; the first row must name each column")
    at = start - 1
    # Of two full rows of text, the second is more likely a faulty row than the header.
    while (
        at > 0
        and named[at - 1]
        and width > 2
        and len(rows[at - 1]) == width
        and all(rows[at - 1][1:])
    ):
        at -= 1
    return at


def _decimal_mark(
    source: object, separator: str, lines: Sequence[Line], rows: Sequence[list[str]]
) -> str:
    numbers = [
        (line, cell)
        for (line, _), row in zip(lines, rows, strict=True)
        for cell in row
        if is_number(cell)
    ]
    commas = [(line, cell) for line, cell in numbers if "," in cell]
    if not commas or sum("." in cell for _, cell in numbers) > len(commas):
        return "."
    if separator != ";" and all(COULD_BE_THOUSANDS.fullmatch(cell) for _, cell in commas):
        line, cell = commas[0]
        raise InputError(
            f"{source}, line {line}: the comma in {cell!r} may mark decimals or thousands. "
            "Save the numbers with a decimal point and no thousands separator."
        )
    return ","
