"""The fast way to read a text table: with pandas, if no cell is missing or malformed.

The file is given to pandas in pieces, and not through `chunksize`, because the raw bytes of each
piece must first be checked for rows that pandas would drop without notice.
"""

import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from samplercheck.draws import Array
from samplercheck.readers.formats.delimited.dialect import (
    SPREADSHEET_ERROR,
    Dialect,
    is_blank,
    is_number,
)
from samplercheck.readers.raw import text

PIECE_BYTES = 2**23  # parsing takes several times a piece's size in memory

Columns = list[Array] | None  # None if a cell is missing or NaN, or a column mixes text and numbers


def read_clean(path: Path, encoding: str, layout: Dialect, most_rows: int) -> Columns:
    """The table's columns, or None if the slower reader must look at some cell or row.

    `most_rows` is an upper bound on the rows. Each piece is copied into columns of that length as
    it is parsed, so that the numbers are held in memory only once.
    """
    columns: list[Array] = []
    rows = 0
    for piece in _pieces(path, encoding, layout.first_line - 1):
        if (part := _parse(piece, layout)) is None:
            return None
        if part:  # it may be all comments
            columns = columns or _allocate(part, most_rows)
            for column, new in zip(columns, part, strict=True):
                if new.dtype != column.dtype or rows + len(new) > most_rows:
                    return None
                column[rows : rows + len(new)] = new
            rows += len(part[0])
    return [column[:rows] for column in columns] or None


def _allocate(part: list[Array], rows: int) -> list[Array]:
    """Empty columns of the same types as `part`. Those for numbers share one block of memory."""
    numbers = np.empty((len(part), rows))
    return [
        np.empty(rows, object) if c.dtype == object else numbers[at] for at, c in enumerate(part)
    ]


def _pieces(path: Path, encoding: str, skipped: int) -> Iterator[bytes]:
    """The file after its first `skipped` lines, as pieces of whole lines in UTF-8."""
    with text.lines(path, encoding) as file:
        for _ in islice(file, skipped):
            pass
        if encoding != "utf-8" or file.newlines not in ("\n", "\r\n"):
            yield from iter(lambda: (file.read(PIECE_BYTES) + file.readline()).encode(), b"")
            return
    with text.opened(path) as raw:  # it is UTF-8 already, so it need not be decoded
        for _ in range(skipped):
            raw.readline()
        yield from iter(lambda: raw.read(PIECE_BYTES) + raw.readline(), b"")


def _would_lose_rows(piece: bytes, layout: Dialect) -> bool:
    """Whether pandas would skip a row: one that it takes for a comment, or one of only spaces."""
    if layout.separator == " " and len(layout.names) > 1:
        bare = b"\n" + b" " * (len(layout.names) - 1)
        if bare + b"\n" in piece or bare + b"\r" in piece:
            return True
    if b"#" not in piece:
        return False
    hashed = (line.decode(errors="replace") for line in re.findall(rb"(?m)^#.*", piece))
    return bool(SPREADSHEET_ERROR.search(piece)) or not all(map(is_blank, hashed))


def _parse(piece: bytes, layout: Dialect) -> Columns:
    """One piece's columns; none if it has no rows, and None if pandas cannot be trusted with it."""
    import pandas

    if _would_lose_rows(piece, layout):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):  # columns of mixed types are checked below
            frame = pandas.read_csv(
                io.BytesIO(piece),
                sep=r"\s+" if layout.separator == " " else layout.separator,
                decimal=layout.decimal,
                header=None,
                comment="#",
                skipinitialspace=True,
            )
    except pandas.errors.EmptyDataError:
        return []
    except ValueError:
        return None
    if frame.shape[1] != len(layout.names):
        return None
    if all(dtype.kind in "fiub" for dtype in frame.dtypes):
        numbers = frame.to_numpy(float)
        return None if np.isnan(numbers).any() else list(numbers.T)
    columns = []
    for _, column in frame.items():
        if column.isna().any():
            return None
        if column.dtype.kind in "fiub":
            columns.append(column.to_numpy(float))
        elif any(is_number(str(cell).strip()) or "#" in str(cell) for cell in column.unique()):
            return None
        else:
            columns.append(column.astype(str).str.strip().to_numpy(object))
    return columns
