"""The quick way through a table with no flaw: pandas parses it in pieces, on two threads.

Given a path, pandas would use threads by itself, but only for a plain file with no comments, and
with all of it in memory.
"""

import io
import re
import warnings
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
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

PIECE_BYTES = 2**23
THREADS = 2  # each holds several times its piece in memory

Columns = list[Array] | None  # None if some cell is neither a number nor a row name


def read_clean(path: Path, encoding: str, layout: Dialect, most_rows: int) -> Columns:
    """Each piece is copied into its place as it comes, so that the numbers are held only once."""
    columns: list[Array] = []
    rows = 0
    for part in _parsed(_pieces(path, encoding, layout.first_line - 1), layout):
        if part is None:
            return None
        if part:  # it may be all comments
            columns = columns or _room_for(part, most_rows)
            for column, new in zip(columns, part, strict=True):
                if new.dtype != column.dtype or rows + len(new) > most_rows:
                    return None
                column[rows : rows + len(new)] = new
            rows += len(part[0])
    return [column[:rows] for column in columns] or None


def _room_for(part: list[Array], rows: int) -> list[Array]:
    numbers = np.empty((len(part), rows))
    return [
        np.empty(rows, object) if c.dtype == object else numbers[at] for at, c in enumerate(part)
    ]


def _pieces(path: Path, encoding: str, skipped: int) -> Iterator[bytes]:
    """Whole lines in UTF-8, after the first `skipped`. Most files need no converting."""
    with text.lines(path, encoding) as file:
        for _ in islice(file, skipped):
            pass
        if encoding != "utf-8" or file.newlines not in ("\n", "\r\n"):
            yield from iter(lambda: (file.read(PIECE_BYTES) + file.readline()).encode(), b"")
            return
    with text.opened(path) as raw:
        for _ in range(skipped):
            raw.readline()
        yield from iter(lambda: raw.read(PIECE_BYTES) + raw.readline(), b"")


def _parsed(pieces: Iterator[bytes], layout: Dialect) -> Iterator[Columns]:
    under_way: deque[Future[Columns]] = deque()
    with warnings.catch_warnings(), ThreadPoolExecutor(THREADS) as pool:
        warnings.simplefilter("ignore")
        for piece in pieces:
            under_way.append(pool.submit(_parse, piece, layout))
            if len(under_way) > THREADS:
                yield under_way.popleft().result()
        yield from (future.result() for future in under_way)


def _would_lose_rows(piece: bytes, layout: Dialect) -> bool:
    """pandas takes any # for the start of a comment, and a row of spaces for an empty line."""
    if layout.separator == " " and len(layout.names) > 1:
        bare = b"\n" + b" " * (len(layout.names) - 1)
        if bare + b"\n" in piece or bare + b"\r" in piece:
            return True
    if b"#" not in piece:
        return False
    hashed = (line.decode(errors="replace") for line in re.findall(rb"(?m)^#.*", piece))
    return bool(SPREADSHEET_ERROR.search(piece)) or not all(map(is_blank, hashed))


def _parse(piece: bytes, layout: Dialect) -> Columns:
    import pandas

    if _would_lose_rows(piece, layout):
        return None
    try:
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
