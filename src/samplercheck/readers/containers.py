"""Files that hold whole arrays: NetCDF, NumPy's .npz, and JSON, zipped or not."""

import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from samplercheck.draws import Draws
from samplercheck.errors import InputError
from samplercheck.readers import limits
from samplercheck.readers.arrays import from_arrays, from_chain_list, from_dataset, from_tree
from samplercheck.readers.text import decode, parse_json, read_text


@contextmanager
def _damage(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        OSError,
        ValueError,
        LookupError,
        EOFError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{path}: is cut short, or is not {kind}: {error}") from None


def read_netcdf(path: Path) -> Draws:
    import xarray

    with _damage(path, "a NetCDF file"):
        with path.open("rb") as file:
            classic = file.read(3) == b"CDF"
        # Without indexes, nothing is loaded before its size has been checked.
        if classic:  # it has no groups
            with xarray.open_dataset(path, engine="scipy", create_default_indexes=False) as dataset:
                return from_dataset(str(path), dataset.load())
        with xarray.open_datatree(path, engine="h5netcdf", create_default_indexes=False) as tree:
            return from_tree(str(path), tree)


def read_zip(path: Path) -> Draws:
    """An .npz file, or zipped JSON as posteriordb ships it."""
    with _damage(path, "a zip file of draws"), zipfile.ZipFile(path) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and "__MACOSX" not in m.filename]
        size, packed = sum(member.file_size for member in members), path.stat().st_size
        limits.check_size(path, size, packed)
        if members and all(member.filename.endswith(".npy") for member in members):
            return from_arrays(
                str(path), {m.filename[:-4]: _npy(path, archive, m) for m in members}
            )
        if len(members) != 1 or not members[0].filename.lower().endswith(".json"):
            raise InputError(f"{path}: must hold one JSON file, or NumPy arrays; unpack it first")
        limits.check_size(path, size, most=limits.MOST_WHOLE_BYTES)
        return _from_json(path, decode(path, archive.read(members[0])))


def _npy(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> object:
    with archive.open(member) as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            raise InputError(
                f"{path}: {member.filename} holds pickled objects, which are never read"
            )
        if math.prod(shape) * dtype.itemsize > member.file_size:
            raise InputError(f"{path}: {member.filename} is too short for its shape, {shape}")
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)


def read_json(path: Path) -> Draws:
    return _from_json(path, read_text(path))


def _from_json(path: Path, text: str) -> Draws:
    content = parse_json(path, text)
    if isinstance(content, dict):
        return from_arrays(str(path), content)
    if isinstance(content, list):
        return from_chain_list(str(path), content)
    raise InputError(f"{path}: must hold a list with one object per chain, or an object of arrays")
