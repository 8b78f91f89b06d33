"""CODA output from JAGS and BUGS: an index file, and one file for each chain."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from samplercheck.draws import Array, Draws
from samplercheck.errors import InputError
from samplercheck.readers.conventions.names import assemble
from samplercheck.readers.raw.text import read_text

INDEX_NAME = re.compile(r"(.*)index\.txt|(.*)\.ind", re.IGNORECASE)


def chain_files(index: Path) -> list[Path]:
    """The chain files that go with this file if it is a CODA index, and otherwise none."""
    match = INDEX_NAME.fullmatch(index.name)
    if not match or not index.is_file():
        return []
    stem = re.escape(match[1] if match[1] is not None else match[2])
    pattern = re.compile(rf"{stem}((chain)?\d+\.txt|\d*\.out)", re.IGNORECASE)
    found = [path for path in index.parent.iterdir() if pattern.fullmatch(path.name)]
    return sorted(found, key=lambda path: (len(path.name), path.name))


def index_for(path: Path) -> Path | None:
    """The CODA index that this file is or belongs to, if any."""
    if path.suffix.lower() not in (".txt", ".ind", ".out") or not path.is_file():
        return None
    indices = (other for other in path.parent.iterdir() if INDEX_NAME.fullmatch(other.name))
    return next((i for i in indices if (files := chain_files(i)) and path in (i, *files)), None)


def read_coda(index: Path, chains: Sequence[Path]) -> Draws:
    """Read the chain files, using the index for the rows that belong to each quantity."""
    spans: dict[str, slice] = {}
    for number, line in _lines(index):
        match = re.fullmatch(r"(.+?)\s+(\d{1,12})\s+(\d{1,12})", line)
        if not match or not 1 <= int(match[2]) <= int(match[3]):
            raise InputError(f"{index}, line {number}: expected a name, a first row and a last row")
        if (name := match[1].strip('"')) in spans:
            raise InputError(f"{index}, line {number}: {name!r} occurs twice")
        spans[name] = slice(int(match[2]) - 1, int(match[3]))
    if not spans:
        raise InputError(f"{index}: is empty")
    return Draws.from_chains([_read_chain(path, index, spans) for path in chains], str(index))


def _read_chain(path: Path, index: Path, spans: dict[str, slice]) -> dict[str, Array]:
    rows = []
    for number, line in _lines(path):
        try:
            iteration, value = map(float, line.split())
        except ValueError:
            raise InputError(
                f"{path}, line {number}: expected an iteration and a value, not {line[:60]!r}"
            ) from None
        rows.append((iteration, value))
    expected = max(span.stop for span in spans.values())
    if len(rows) != expected:
        raise InputError(f"{path}: ends at row {len(rows):,}, but {index.name} lists {expected:,}")
    iterations, values = np.array(rows).T
    first = next(iter(spans))
    for name, span in spans.items():
        if not np.array_equal(iterations[span], iterations[spans[first]]):
            raise InputError(f"{path}: {name} and {first} were recorded at different iterations")
    return assemble(index, {name: values[span] for name, span in spans.items()})


def _lines(path: Path) -> list[tuple[int, str]]:
    lines = enumerate(read_text(path).splitlines(), start=1)
    return [(number, line.strip()) for number, line in lines if line.strip()]
