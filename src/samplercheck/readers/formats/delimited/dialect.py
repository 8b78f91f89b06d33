"""Working out how a text table is laid out: its separator, its decimal mark and its header."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from samplercheck.errors import InputError
from samplercheck.readers.conventions.names import placeholders

SEPARATORS = (",", ";", "\t", "|", " ")
NUMBER = re.compile(r"[-+\u2212]?(\d[\d.,]*|[.,]\d+)([eEdD][-+]?\d+)?", re.ASCII)
NOT_FINITE = {"nan", "inf", "+inf", "-inf", "infinity", "-infinity"}
NA = {"na", "n/a", "#n/a"}
PADDING = ',;|" \t\r\n\xa0\x1a'
BOOLEANS = {"true": 1.0, "false": 0.0}
SPREADSHEET_ERROR = re.compile(rb"#(N/A|[A-Z/0]{3,8}[!?])")  # such as #DIV/0!; not a comment
# A first cell such as "#a" or #2, but not a commented-out number such as #0.5.
HASH_LABEL = re.compile(
    r'"#[^"]*"[,;\t| ]|#(?![-+]?\d*[.,]\d+[;\t|]|[-+]?\d*\.\d)[^\s,;|#=:]+[,;\t|]'
)
COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+")

Line = tuple[int, str]  # its number, counted from 1, and its text


@dataclass(frozen=True)
class Dialect:
    """How a text table is written."""

    separator: str
    decimal: str
    first_line: int  # the number of the first line of values
    names: tuple[str, ...]  # one for each column; a row-name column has the name ""
    titles: tuple[int, ...] = ()  # the lines above the header that are not comments
    has_header: bool = True


def cells(line: str, separator: str) -> list[str]:
    """A line's cells, without quotes or padding. A space as separator means any white space."""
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
    """Whether a line has no content: empty, a comment, or only separators.

    Nor has Excel's `sep=` line, or the fence of a code block that a table was copied from.
    """
    content = line.strip(PADDING)
    if content.startswith("#"):
        return not SPREADSHEET_ERROR.match(
            content.encode(errors="replace")
        ) and not _is_labelled_row(line)
    return content.lower() in ("", "sep=") or content.startswith("```")


def is_empty_row(line: str, layout: Dialect) -> bool:
    """Whether a line is a row whose cells are all empty, as opposed to an empty line."""
    line = line.rstrip("\r\n")
    if layout.separator == " " and '"' not in line:
        return bool(line) and line == " " * (len(layout.names) - 1)
    return not line.strip(PADDING) and (layout.separator in line or '"' in line)


def _is_labelled_row(line: str) -> bool:
    """Whether a line that starts with # is a row with a label such as #2, and not a comment."""
    if not (label := HASH_LABEL.match(line.lstrip(",;\t|"))):
        return False
    rest = re.split(r'[,;|"\s]+', label.string[label.end() :].lower())
    is_numbered = label[0][:-1].strip('"#').isdecimal()
    return is_numbered or any(is_number(cell) or cell in (*NOT_FINITE, *NA) for cell in rest)


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell)) or cell.lower() in BOOLEANS


def find_layout(
    source: object, head: Sequence[Line], comment: str = "", separator: str = ""
) -> Dialect:
    """Work out a table's dialect from `head`, its first lines that are not blank.

    `comment` is the last comment above them, which may hold the column names. The separator is
    detected unless it is given.
    """
    if not head:
        raise InputError(f"{source}: has no rows of numbers")
    separator = separator or _separator(head)
    rows = [_rejoin_brackets(cells(line, separator), separator) for _, line in head]
    # Titles are near the top, so the second half of the lines gives the table's width.
    width = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)[0][0]
    at = _header_index(source, rows, width)
    if at is None:
        start, names, titles = 0, _split_to_fit(comment.lstrip("#% "), width), head[:0]
    else:
        start, titles = at + 1, head[:at]
        names = _header(head[at][1], rows[at], rows[start:], width)
        titles = titles if names else head[:start]
    return Dialect(
        separator,
        _decimal_mark(source, separator, head[start:], rows[start:]),
        head[start][0],
        tuple(names or _unnamed(rows[start:], width)),
        tuple(number for number, _ in titles),
        has_header=bool(names),
    )


def _separator(head: Sequence[Line]) -> str:
    body = [line for _, line in head[len(head) // 2 :]]
    separator = max(SEPARATORS, key=lambda candidate: _separator_score(body, candidate))
    return ";" if separator == "," and _is_one_column_of_decimal_commas(head) else separator


def _header(line: str, names: list[str], body: Sequence[list[str]], width: int) -> list[str]:
    """The column names in a row of text above the numbers; none if that row is only a title."""
    has_own_separator = len(names) == 1 or line.startswith("%") or names[0].endswith((",", ";"))
    if has_own_separator and (fitting := _split_to_fit(line.lstrip("% "), width)):
        return fitting
    if len(names) == width - 1 and all(not row[-1] for row in body):
        return [*names, ""]
    if len(names) > 1 and not any(names[1:]) and any(row[1:2] != [""] for row in body):
        return []  # a title that a spreadsheet has padded
    has_row_names = all(row[0].isdecimal() or not is_number(row[0]) for row in body)
    if len(names) == width or (len(names) == width - 1 and (has_row_names or width > 2)):
        return [""] * (width - len(names)) + names
    while len(names) > width and not names[-1]:
        names = names[:-1]
    return names if len(names) > 1 else []


def _split_to_fit(line: str, width: int) -> list[str]:
    """Split a line into `width` names by any separator that gives as many; none if none does.

    numpy.savetxt takes its header as free text, so its separator may differ from the rows'.
    """
    for separator in SEPARATORS:
        names = _rejoin_brackets(cells(line, separator), separator)
        is_prose = any(re.search(r"[=:]$|^=|\s\S+\s", name) or is_number(name) for name in names)
        if len(names) == width and any(names) and not is_prose:
            return names
    return []


def _unnamed(body: Sequence[list[str]], width: int) -> list[str]:
    """V1, V2, ... for a table with no header. A trailing empty column gets an empty name."""
    padding = width > 1 and all(not row[-1] for row in body)
    return placeholders(width - padding) + [""] * padding


def _separator_score(lines: Sequence[str], separator: str) -> tuple[float, int]:
    """Score a separator: the share of cells that it splits cleanly, then the count of numbers."""
    found = [cell for line in lines for cell in cells(line, separator)]
    numbers = sum(map(is_number, found))
    # A cell of text counts against the separator only if it seems to contain another separator.
    badly_split = sum(
        not is_number(cell)
        and bool(re.search(r"[;\t|]|\d[ ,]+[-\d\"]", re.sub(r"\[.*\]", "", cell)))
        for cell in found
    )
    return (1 - badly_split / max(len(found), 1) if numbers else 0.0), numbers


def _is_one_column_of_decimal_commas(head: Sequence[Line]) -> bool:
    """Whether lines such as 0,62 under a single name are numbers with a decimal comma.

    They are, unless the parts before the commas count 1, 2, 3, ..., as R's row names do.
    """
    texts = [line.strip() for _, line in head]
    at = max((i for i, text in enumerate(texts) if not is_number(text)), default=-1)
    body = texts[at + 1 :]
    if at < 0 or not body or len(cells(texts[at], ",")) > 1:
        return False
    if not all(re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", text) for text in body):
        return False
    return [text.partition(",")[0] for text in body] != [str(i + 1) for i in range(len(body))]


def _rejoin_brackets(row: list[str], separator: str) -> list[str]:
    """Rejoin names such as Sigma[1,2], which an unquoted header splits at the comma."""
    joined: list[str] = []
    for cell in row:
        if joined and re.search(r"\w[\[(][\d, ]+$", joined[-1]):
            joined[-1] += separator + cell
        else:
            joined.append(cell)
    return joined


def _header_index(source: object, rows: Sequence[list[str]], width: int) -> int | None:
    """The index of the header among `rows`, or None if the table has no header.

    The header is a row of text, above the numbers, that spans the table. Rows above it are titles.
    """
    if len(rows) > 1 and _is_numbered_header(rows[0], rows[1]):
        return 0
    is_text = [
        not any(is_number(cell) or cell.lower() in NOT_FINITE for cell in row) for row in rows
    ]
    for i, (above, row) in enumerate(pairwise(rows), start=1):
        # Under a header, a row of labels and missing values is not a second header.
        has_gaps = NA.intersection(map(str.lower, row)) or (
            len(row) == len(above) and "" in row[1:]
        )
        is_text[i] &= not (has_gaps and len(above) >= width - 1 and all(above[1:]))
    starts = [i for i in range(1, len(rows)) if is_text[i - 1] and not is_text[i]]
    start = next((i for i in starts if len(rows[i - 1]) >= width - 1), next(iter(starts), None))
    is_numbers = [len(row) == width and all(is_number(c) for c in row if c) for row in rows]
    if is_numbers[0] or (start is None and not is_text[0] and _are_alike(rows[:2])):
        return None
    if all(is_text):
        raise InputError(f"{source}: has no rows of numbers")
    if start is None or any(is_numbers[:start]):
        raise InputError(f"{source}: no header row was found; the first row must name each column")
    at = start - 1
    # Of two full rows of text, the second is more likely a faulty row than the header.
    while (
        at > 0
        and is_text[at - 1]
        and width > 2
        and len(rows[at - 1]) == width
        and all(rows[at - 1][1:])
    ):
        at -= 1
    return at


def _is_numbered_header(row: list[str], below: list[str]) -> bool:
    """Whether `row` is a header that counts 0, 1, 2, ... or 1, 2, 3, ..., as pandas writes one."""
    numbers = [cell for cell in row if is_number(cell)]
    counts = any(numbers == [str(n + first) for n in range(len(numbers))] for first in (0, 1))
    unlike_a_draw = len(numbers) > 2 or not all(cell.lstrip("-").isdecimal() for cell in below)
    return bool(numbers) and counts and unlike_a_draw and len(row) >= len(below) - 1


def _are_alike(rows: Sequence[list[str]]) -> bool:
    """Whether these rows have their numbers in the same places, so that none is a header."""
    return len({tuple(is_number(c) or c.lower() in NOT_FINITE for c in row) for row in rows}) == 1


def _decimal_mark(
    source: object, separator: str, lines: Sequence[Line], rows: Sequence[list[str]]
) -> str:
    """The decimal mark that most numbers use. Raises InputError if commas may mark thousands."""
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
