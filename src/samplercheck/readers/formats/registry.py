"""The formats, each with how it is recognised and loaded, for draws and for data alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from samplercheck.errors import InputError, unknown
from samplercheck.readers.formats import array_files, data_frames, matlab
from samplercheck.readers.formats.delimited.table import read_table
from samplercheck.readers.formats.r import dump, rds
from samplercheck.readers.raw import text

START_BYTES = 2**12


@dataclass(frozen=True)
class Format:
    """A file is told by how it starts, since programs name their output freely, or else by name."""

    load: Callable[[Path], Any]  # to what `values.py` describes
    starts: tuple[bytes, ...] = ()
    suffixes: tuple[str, ...] = ()
    order: str = "rows"  # how its language flattens a matrix


def _read_dump(path: Path) -> Any:
    return dump.parse_dump(path, text.read_text(path))


R_STARTS = (b"X\n\0", b"A\n2\n", b"A\n3\n", b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")
JSON = Format(array_files.read_json, (), (".json",), "")
DUMP = Format(_read_dump, (), (".r", ".rdump", ".dump"), "columns")
TABLE = Format(read_table, order="")
FORMATS = (
    Format(array_files.read_netcdf, (b"\x89HDF", b"CDF\x01", b"CDF\x02")),
    Format(array_files.read_zip, (b"PK\x03\x04",), (".npz", ".xlsx", ".zip")),
    Format(array_files.read_npy, (b"\x93NUMPY",), (".npy",)),
    Format(rds.read_r, R_STARTS, (".rds", ".rdata", ".rda"), "columns"),
    Format(
        matlab.read_mat, (b"MATLAB 5.0 MAT", b"MATLAB 7.0 MAT", b"MATLAB 7.3 MAT"), (), "columns"
    ),
    Format(data_frames.read_parquet, (b"PAR1\x15",), (".parquet",), ""),
    Format(data_frames.read_feather, (b"ARROW1\0", b"FEA1\0"), (".feather",), ""),
    JSON,
    DUMP,
)
REFUSED = {
    (".pkl", ".pickle"): "is a pickle, and reading one could run code. Save NetCDF or .npz instead",
    (".xls", ".ods"): "is a kind of spreadsheet that is not read. Save it as .xlsx or CSV",
}


def format_of(path: Path) -> Format:
    suffix = path.suffix.lower()
    for suffixes, advice in REFUSED.items():
        if suffix in suffixes:
            raise InputError(f"{path}: {advice}")
    with text.opened(path) as file:
        start = file.read(START_BYTES)
    if found := next((format_ for format_ in FORMATS if start.startswith(format_.starts)), None):
        return found
    plain = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff").decode("latin-1")
    if "".join(plain.split()).startswith(("{", "[{", "[[")):
        return JSON
    if dump.START.match(plain):
        return DUMP
    return next((format_ for format_ in FORMATS if suffix in format_.suffixes), TABLE)


def split_part(location: Path) -> tuple[Path, str]:
    """FILE:NAME means one object of a workspace, or one sheet of a workbook."""
    file, _, part = str(location).rpartition(":")
    if not location.exists() and part and Path(file).is_file():
        return Path(file), part
    return location, ""


def load(path: Path, part: str = "") -> tuple[Any, str]:
    """What the file holds, and how its language flattens a matrix."""
    format_ = format_of(path)
    value = format_.load(path)
    for name in part.split("/") if part else ():
        if not isinstance(value, Mapping) or name not in value:
            parts = value if isinstance(value, Mapping) else ()
            raise InputError(f"{path}: {unknown('part', name, parts)}")
        value = value[name]
    return value, format_.order
