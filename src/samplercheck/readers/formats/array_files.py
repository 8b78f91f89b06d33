"""Files that hold whole arrays: NumPy's, JSON, and zip files of these or of tables."""

import math
import re
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.errors import InputError
from samplercheck.readers.formats.delimited.table import parse_table
from samplercheck.readers.formats.excel import read_workbook
from samplercheck.readers.formats.json_frames import as_frame_if_one
from samplercheck.readers.formats.zarr_stores import METADATA, read_zarr
from samplercheck.readers.raw import limits, text
from samplercheck.readers.raw.values import NotDraws, ZippedTables

JSON_LINE = re.compile(r"\s*\{.*\}\s*")
ZARR_KEYS = {"zarr_format", "zarr_consolidated_format", "_ARRAY_DIMENSIONS"}


def read_zip(path: Path) -> Any:
    """Load a zip file: an Excel workbook, an .npz file, a zarr store, one JSON file, or tables."""
    kind = "a zip file that can be read"
    with text.parsing(path, kind), zipfile.ZipFile(text.unpacked(path)) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
        names = [member.filename for member in members]
        size, packed = sum(member.file_size for member in members), path.stat().st_size
        limits.check_size(path, size, packed)
        if members and all(name.endswith(".npy") for name in names):
            return _read_npz(path, archive, members)
        if not METADATA.isdisjoint(names):
            return read_zarr(path)
        limits.check_size(path, size, most=limits.MOST_WHOLE_BYTES)
        if "[Content_Types].xml" in names:
            return read_workbook(path)
        suffixes = (".csv", ".tsv", *[".json", ".txt"] * (len(names) == 1))
        if not names or not all(name.lower().endswith(suffixes) for name in names):
            raise InputError(
                f"{path}: must hold one JSON file, only tables, or NumPy arrays; unpack it first"
            )
        contents = {name: text.decode(path, archive.read(name)) for name in names}
    if len(names) > 1:
        return ZippedTables(
            {
                n: parse_table(f"{path}:{n}", c.splitlines(keepends=True))
                for n, c in contents.items()
            }
        )
    if names[0].lower().endswith(".json"):
        return _from_json(path, contents[names[0]])
    return parse_table(str(path), contents[names[0]].splitlines(keepends=True))


def _read_npz(path: Path, archive: zipfile.ZipFile, members: list[zipfile.ZipInfo]) -> Any:
    count = 0
    for member in members:
        with archive.open(member) as file:
            count += _declared_size(f"{path}: {member.filename}", file, member.file_size)
    limits.check_values(path, count)
    with np.load(text.unpacked(path), allow_pickle=False) as arrays:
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
    value = text.parse_json(path, content)
    if isinstance(value, dict) and not ZARR_KEYS.isdisjoint(value):
        raise NotDraws(f"{path}: is the metadata of a zarr store. Give the store's whole folder")
    return as_frame_if_one(value)
