"""MATLAB's .mat files, as plain values: a struct is a dict, and a cell array is a list."""

import io
import math
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.readers.raw import limits, text
from samplercheck.readers.raw.values import Other

HEADER_BYTES = 128
COMPRESSED = 15  # the type code of a compressed variable
STEP_BYTES = 2**14  # zlib expands at most about 1000-fold, so one step needs little memory
NODE_BYTES = 256  # charged for each node visited, so that endless links reach the size limit too
NUMERIC_CLASS = ("double", "single", "int", "uint", "logical")
OBJECT = Other("a MATLAB object, such as a table: save its columns, or use writetable")


def read_mat(path: Path) -> dict[str, Any]:
    with text.parsing(path, "a MATLAB file"):
        content = text.read_bytes(path)
        if content.startswith(b"MATLAB 7"):
            return _read_hdf5(path)
        from scipy.io import loadmat

        _check_unpacked_size(path, content)
        found = loadmat(io.BytesIO(content), appendmat=False)
        return {n: _plain(path, value, 0) for n, value in found.items() if not n.startswith("__")}


def _check_unpacked_size(path: Path, content: bytes) -> None:
    """Check the decompressed size in small steps, since SciPy decompresses without any limit."""
    tag = struct.Struct("<II" if content[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">II")
    at, size = HEADER_BYTES, 0
    while at < len(content):
        kind, length = tag.unpack_from(content, at)
        at += tag.size + length
        if kind == COMPRESSED:
            stream = zlib.decompressobj()
            for start in range(at - length, min(at, len(content)), STEP_BYTES):
                size += len(stream.decompress(content[start : min(start + STEP_BYTES, at)]))
                limits.check_size(path, size, len(content), limits.MOST_WHOLE_BYTES)


def _plain(path: Path, value: Any, depth: int) -> Any:
    limits.check_depth(path, depth)
    if hasattr(value, "toarray"):
        limits.check_values(path, math.prod(value.shape), limits.MOST_CELLS)
        value = value.toarray()
    if type(value) is not np.ndarray:
        return OBJECT
    if value.dtype.names:
        records = [
            {name: _plain(path, record[name], depth + 1) for name in value.dtype.names}
            for record in value.ravel("F")
        ]
        return records[0] if len(records) == 1 else records
    if value.dtype == object:
        return [_plain(path, item, depth + 1) for item in value.ravel("F")]
    return _squeezed(value) if value.dtype.kind in "fiubc" else Other("text")


def _squeezed(array: Array) -> Array:
    """Drop a matrix's axes of length 1, since MATLAB stores scalars and vectors as matrices."""
    return array.squeeze() if array.ndim == 2 else array


def _read_hdf5(path: Path) -> dict[str, Any]:
    """Read version 7.3, which is HDF5 with the axes of each array reversed."""
    import h5py

    size, packed = 0, path.stat().st_size

    def plain(node: Any, depth: int) -> Any:
        nonlocal size
        limits.check_depth(path, depth)
        kind = np.bytes_(node.attrs.get("MATLAB_class", b"struct")).decode()
        size += getattr(node, "nbytes", 0) + NODE_BYTES
        limits.check_size(path, size, packed)
        if isinstance(node, h5py.Group):
            own = [n for n in node if isinstance(node.get(n, getlink=True), h5py.HardLink)]
            fields = {n: plain(node[n], depth + 1) for n in own if not n.startswith("#")}
            return fields if kind == "struct" else OBJECT
        if node.external or node.is_virtual or "MATLAB_empty" in node.attrs:
            return Other("an array with no values in this file")
        if h5py.check_ref_dtype(node.dtype):
            return [plain(node.file[link], depth + 1) for link in node[()].ravel()]
        if kind.startswith(NUMERIC_CLASS):
            return _squeezed(node[()].T)
        return Other("text") if kind == "char" else OBJECT

    with h5py.File(text.unpacked(path), "r") as file:
        return dict(plain(file, 0))
