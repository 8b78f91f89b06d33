"""The table of file formats: how each is recognised, found and loaded, for draws and for data."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from samplercheck.errors import InputError, unknown
from samplercheck.readers.formats import array_files, cmdstan_csv, data_frames, getdist, matlab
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
    signatures: tuple[bytes, ...] = ()  # what a file starts with, after decompression
    needs_signature: bool = False  # without one, a file with such a suffix is read as a text table
    order: str = ""  # "rows" or "columns": how its language flattens a matrix, if it has one
    dialects: tuple[TableDialect, ...] = (GETDIST,)  # tried on any table that the file holds


def _read_dump(path: Path) -> Any:
    return dump.parse_dump(path, text.read_text(path))


TABLE = Format(
    read_table,
    {".csv": Rank(1, 2), ".tsv": Rank(1, 3), ".csv.gz": Rank(1), ".txt": Rank(6), ".dat": Rank(6)},
    dialects=(CMDSTAN, GETDIST),
)
JSON = Format(array_files.read_json, {".json": Rank(7, 1)})
DUMP = Format(
    _read_dump,
    {".R": Rank(data=5), ".data.R": Rank(data=6), ".rdump": Rank(), ".dump": Rank()},
    order="columns",
)
FORMATS = (
    TABLE,
    JSON,
    DUMP,
    Format(
        array_files.read_netcdf,
        {".nc": Rank(2)},
        (b"\x89HDF", b"CDF\x01", b"CDF\x02"),
        needs_signature=True,
        order="rows",
    ),
    Format(
        array_files.read_zip,
        {".npz": Rank(4, 14), ".zip": Rank(5), ".json.zip": Rank(5, 4), ".xlsx": Rank(12, 10)},
        (b"PK\x03\x04",),
        order="rows",
        dialects=(CMDSTAN, GETDIST),
    ),
    Format(array_files.read_npy, {".npy": Rank(11)}, (b"\x93NUMPY",), order="rows"),
    Format(
        rds.read_r,
        {".rds": Rank(3, 7), ".RData": Rank(9, 8), ".rda": Rank(9, 9)},
        (b"X\n\0", b"A\n2\n", b"A\n3\n", b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n"),
        order="columns",
    ),
    Format(
        matlab.read_mat,
        {".mat": Rank(10, 13)},
        (b"MATLAB 5.0 MAT", b"MATLAB 7.0 MAT", b"MATLAB 7.3 MAT"),
        needs_signature=True,  # `save -ascii` writes a text table under the same suffix
        order="columns",
    ),
    Format(data_frames.read_parquet, {".parquet": Rank(8, 11)}, (b"PAR1\x15",)),
    Format(data_frames.read_feather, {".feather": Rank(8, 12)}, (b"ARROW1\0", b"FEA1\0")),
)
REFUSED = {
    (".pkl", ".pickle"): "is a pickle, and reading one could run code. Save NetCDF or .npz instead",
    (".xls", ".ods"): "is a kind of spreadsheet that is not read. Save it as .xlsx or CSV",
}
RANKS = {suffix: rank for format_ in FORMATS for suffix, rank in format_.suffixes.items()}
# In the order in which a case's data file is sought.
DATA_SUFFIXES = tuple(
    suffix for _, suffix in sorted((r.data, suffix) for suffix, r in RANKS.items() if r.data)
)


def best_ranked(files: Iterable[Path]) -> list[Path]:
    """Those of a folder's files whose suffix has the best rank; none, if no suffix has a rank."""
    ranks = {path: rank for path in files if (rank := _folder_rank(path))}
    best = min(ranks.values(), default=None)
    return [path for path, rank in ranks.items() if rank == best]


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
    suffix = _uncompressed(path).suffix.lower()
    for suffixes, advice in REFUSED.items():
        if suffix in suffixes:
            raise InputError(f"{path}: {advice}")
    with text.opened(path) as file:
        start = file.read(START_BYTES)
    for format_ in FORMATS:
        if start.startswith(format_.signatures):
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
    if not location.exists() and part and Path(file).is_file():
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
