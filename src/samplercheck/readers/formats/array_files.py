"""Files that hold whole arrays: NetCDF, NumPy's, JSON, and zip files of these."""

import math
import re
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from samplercheck.draws import Array, Draws
from samplercheck.errors import InputError
from samplercheck.readers.formats.delimited.table import parse_table
from samplercheck.readers.formats.excel import read_workbook
from samplercheck.readers.formats.json_frames import as_frame_if_one
from samplercheck.readers.raw import limits, text

JSON_LINE = re.compile(r"\s*\{.*\}\s*")


def read_netcdf(path: Path) -> Draws:
    import xarray

    from samplercheck.readers.formats.xarray_files import from_dataset, from_tree

    with text.parsing(path, "a NetCDF file"):
        with path.open("rb") as file:
            classic = file.read(3) == b"CDF"
        # Without indexes, nothing is loaded before its size has been checked.
        if classic:  # NetCDF 3, which has no groups
            with xarray.open_dataset(path, engine="scipy", create_default_indexes=False) as dataset:
                return from_dataset(str(path), dataset.load())
        with xarray.open_datatree(path, engine="h5netcdf", create_default_indexes=False) as tree:
            return from_tree(str(path), tree)


def read_zip(path: Path) -> Any:
    """Load a zip file: an Excel workbook, an .npz file, or one zipped JSON file or table."""
    with text.parsing(path, "a zip file that can be read"), zipfile.ZipFile(path) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
        names = [member.filename for member in members]
        size, packed = sum(member.file_size for member in members), path.stat().st_size
        limits.check_size(path, size, packed)
        if members and all(name.endswith(".npy") for name in names):
            return _read_npz(path, archive, members)
        limits.check_size(path, size, most=limits.MOST_WHOLE_BYTES)
        if "[Content_Types].xml" in names:
            return read_workbook(path)
        if len(names) != 1 or not names[0].lower().endswith((".json", ".csv", ".tsv", ".txt")):
            raise InputError(
                f"{path}: must hold one JSON file, one table, or NumPy arrays; unpack it first"
            )
        content = text.decode(path, archive.read(members[0]))
    if names[0].lower().endswith(".json"):
        return _from_json(path, content)
    return parse_table(str(path), content.splitlines(keepends=True))


def _read_npz(path: Path, archive: zipfile.ZipFile, members: list[zipfile.ZipInfo]) -> Any:
    count = 0
    for member in members:
        with archive.open(member) as file:
            count += _declared_size(f"{path}: {member.filename}", file, member.file_size)
    limits.check_values(path, count)
    with np.load(path, allow_pickle=False) as arrays:
        return dict(arrays)


def read_npy(path: Path) -> Array:
    with text.parsing(path, "a NumPy file"), text.opened(path) as file:
        limits.check_values(
            path, _declared_size(f"{path}:", file, sum(map(len, text.blocks(path))))
        )
        file.seek(0)
        return np.asarray(np.load(file, allow_pickle=False))


def _declared_size(where: str, file: IO[bytes], stored: int) -> int:
    """The number of values that a .npy header declares, checked against the bytes `stored`."""
    old = np.lib.format.read_magic(file) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(file)
    if dtype.hasobject:
        raise InputError(f"{where} holds pickled objects, which are never read")
    if math.prod(shape) * dtype.itemsize > stored:
        raise InputError(f"{where} is cut short: it is too small for its shape, {shape}")
    return math.prod(shape)


def read_json(path: Path) -> Any:
    return _from_json(path, text.read_text(path))


def _from_json(path: Path, content: str) -> Any:
    """Parse JSON. JSON Lines, with one object on each line, gives a list of those objects."""
    content = content.rstrip()
    lines = [line for line in content.split("\n") if line.strip()]
    if len(lines) > 1 and all(map(JSON_LINE.fullmatch, lines)):
        content = "[" + re.sub(r"\}(?=[^\S\n]*\n)", "},", content) + "]"
    return as_frame_if_one(text.parse_json(path, content))
