"""The table of file formats: how each is recognised, found and loaded, for draws and for data."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from samplercheck.errors import InputError, unknown
from samplercheck.readers.formats import (
    array_files,
    cmdstan_csv,
    data_frames,
    getdist,
    hdf5,
    matlab,
    zarr_stores,
)
from samplercheck.readers.formats.delimited.table import read_table
from samplercheck.readers.formats.r import dump, rds
from samplercheck.readers.raw import text
from samplercheck.readers.raw.values import Table

START_BYTES = 2**12  # read to recognise a file; an R dump may start with a block of comments
COMPRESSION_SUFFIXES = (".gz", ".bz2", ".xz")


class Rank(NamedTuple):
    """The priority of a suffix when a file has to be found. The lowest wins; None never does.

    `folder` chooses the draws in a folder, so that the data and logs beside them are left alone.
    `data` chooses a case's data file, and is unique to a suffix.
    """

    folder: int | None = None
    data: int | None = None


class TableDialect(NamedTuple):
    """One program's conventions for a table of draws, such as which rows are warm-up."""

    recognises: Callable[[Path, Table], bool]
    # Returns the table of draws, and what was left out of it, with the reasons.
    convert: Callable[[Path, Table], tuple[Table, dict[str, str]]]


CMDSTAN = TableDialect(cmdstan_csv.is_cmdstan, cmdstan_csv.kept_rows)
GETDIST = TableDialect(getdist.is_getdist, getdist.weighted_table)


@dataclass(frozen=True)
class Format:
    """A file format. Content identifies a file before its suffix, since users name files freely."""

    load: Callable[[Path], Any]  # returns the plain values of `raw/values.py`
    suffixes: Mapping[str, Rank] = field(default_factory=dict)
    signature: bytes = b""  # a pattern for what a file starts with, after decompression
    needs_signature: bool = False  # without one, a file with such a suffix is read as a text table
    order: str = ""  # "rows" or "columns": how its language flattens a matrix, if it has one
    dialects: tuple[TableDialect, ...] = (GETDIST,)  # tried on any table that the file holds


def _read_dump(path: Path) -> Any:
    return dump.parse_dump(path, text.read_text(path))


TABLE = Format(
    read_table,
    {".csv": Rank(1, 2), ".tsv": Rank(1, 3), ".csv.gz": Rank(1), ".txt": Rank(6), ".dat": Rank(6)}
    | dict.fromkeys((".csv.bz2", ".csv.xz", ".tsv.gz", ".tsv.bz2", ".tsv.xz"), Rank(5)),
    dialects=(CMDSTAN, GETDIST),
)
JSON = Format(array_files.read_json, {".json": Rank(7, 1)})
DUMP = Format(
    _read_dump,
    {".R": Rank(data=5), ".data.R": Rank(data=6), ".rdump": Rank(), ".dump": Rank()},
    order="columns",
)
ZARR = Format(zarr_stores.read_zarr, {".zarr": Rank(14)}, needs_signature=True, order="rows")
FORMATS = (
    ZARR,
    TABLE,
    JSON,
    DUMP,
    Format(
        hdf5.read_hdf5_or_netcdf,
        {".nc": Rank(2), ".h5": Rank(13), ".hdf5": Rank(13)},
        rb"\x89HDF|CDF[\x01\x02\x05]",
        needs_signature=True,
        order="rows",
    ),
    Format(
        array_files.read_zip,
        {".npz": Rank(4, 14), ".zip": Rank(5), ".json.zip": Rank(5, 4), ".xlsx": Rank(12, 10)},
        rb"PK\x03\x04",
        order="rows",
        dialects=(CMDSTAN, GETDIST),
    ),
    Format(array_files.read_npy, {".npy": Rank(11)}, rb"\x93NUMPY", order="rows"),
    Format(
        rds.read_r,
        {".rds": Rank(3, 7), ".RData": Rank(9, 8), ".rda": Rank(9, 9)},
        # As text it starts with A and three version numbers. A table's column may be called A too.
        rb"X\n\0\0|RD[XA][23]\n|A\n[23]\n\d{6}\n(131840|197888)\n",
        order="columns",
    ),
    Format(
        matlab.read_mat,
        {".mat": Rank(10, 13)},
        rb"MATLAB (5\.0|7\.0|7\.3) MAT",
        needs_signature=True,  # `save -ascii` writes a text table under the same suffix
        order="columns",
    ),
    Format(data_frames.read_parquet, {".parquet": Rank(8, 11)}, rb"PAR1\x15"),
    Format(data_frames.read_feather, {".feather": Rank(8, 12)}, rb"(ARROW1|FEA1)\0"),
)
REFUSED = {
    (".pkl", ".pickle"): "is a pickle, and reading one could run code. Save NetCDF or .npz instead",
    (".xls", ".ods"): "is a kind of spreadsheet that is not read. Save it as .xlsx or CSV",
    (
        ".tar",
        ".tgz",
        ".zst",
        ".7z",
        ".rar",
    ): "is a kind of archive that is not read. Unpack it first",
}
RANKS = {suffix: rank for format_ in FORMATS for suffix, rank in format_.suffixes.items()}
# In the order in which a case's data file is sought.
DATA_SUFFIXES = tuple(
    suffix for _, suffix in sorted((r.data, suffix) for suffix, r in RANKS.items() if r.data)
)


def best_ranked(files: Iterable[Path]) -> list[Path]:
    """Those of a folder's files whose suffix has the best rank; none, if no suffix has a rank.

    A file such as chain2.csv.xz goes with chain1.csv, unless chain2.csv is there too.
    """
    ranks = {path: rank for path in files if (rank := _folder_rank(path))}
    best = min(ranks.values(), default=None)
    found = [path for path, rank in ranks.items() if rank == best]
    names = {_uncompressed(path).name for path in found}
    stems = {re.sub(r"\d+", "0", name) for name in names}
    others = {_uncompressed(path).name: path for path in ranks}
    return found + [
        path
        for name, path in others.items()
        if name not in names and re.sub(r"\d+", "0", name) in stems
    ]


def _folder_rank(path: Path) -> tuple[bool, int] | None:
    """Compressed files rank after all others, unless their whole suffix is in the table."""
    for is_compressed, name in ((False, path.name), (True, _uncompressed(path).name)):
        for suffix, rank in RANKS.items():
            if rank.folder and name.lower().endswith(suffix.lower()):
                return is_compressed, rank.folder
    return None


def _uncompressed(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in COMPRESSION_SUFFIXES else path


def format_of(path: Path) -> Format:
    """The file's format: by its first bytes, else by its suffix, else a text table."""
    if zarr_stores.is_store(path):
        return ZARR
    suffix = _uncompressed(path).suffix.lower()
    for suffixes, advice in REFUSED.items():
        if suffix in suffixes:
            raise InputError(f"{path}: {advice}")
    with text.opened(path) as file:
        start = file.read(START_BYTES)
    for format_ in FORMATS:
        if format_.signature and re.match(format_.signature, start):
            return format_
    # Without zero bytes and a byte-order mark, ASCII characters look alike in every encoding.
    plain = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff").decode("latin-1")
    if "".join(plain.split()).startswith(("{", "[{", "[[")):
        return JSON
    if dump.START.match(plain):
        return DUMP
    for format_ in FORMATS:
        if not format_.needs_signature and suffix in map(str.lower, format_.suffixes):
            return format_
    return TABLE


def split_part(location: Path) -> tuple[Path, str]:
    """Split FILE:NAME, which selects an object of a workspace or a sheet of a workbook."""
    file, _, part = str(location).rpartition(":")
    if (
        not location.exists()
        and part
        and (Path(file).is_file() or zarr_stores.is_store(Path(file)))
    ):
        return Path(file), part
    return location, ""


def load(path: Path, part: str = "") -> tuple[Any, Format]:
    """The file's content as plain values, and its format. `part` selects one nested object."""
    format_ = format_of(path)
    value = format_.load(path)
    for name in part.split("/") if part else ():
        if not isinstance(value, Mapping) or name not in value:
            parts = value if isinstance(value, Mapping) else ()
            raise InputError(f"{path}: {unknown('part', name, parts)}")
        value = value[name]
    return value, format_
