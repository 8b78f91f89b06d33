"""HDF5 files: NetCDF, emcee's backend, or plain arrays in groups. Also the older NetCDF 3."""

from pathlib import Path
from typing import Any

import numpy as np

from samplercheck.errors import InputError
from samplercheck.readers.formats.xarray_files import from_store
from samplercheck.readers.raw import limits, text
from samplercheck.readers.raw.values import Ensemble, Other

NODE_BYTES = 256  # charged for each node visited, so that endless links reach the size limit too


def read_hdf5_or_netcdf(path: Path) -> Any:
    """Draws from a NetCDF file; from any other HDF5 file, its arrays in a dict for each group."""
    import h5py

    with text.opened(path) as file:
        start = file.read(4)
    if start == b"CDF\x05":
        raise InputError(f"{path}: is in the CDF-5 format, which is not read. Save it as NetCDF 4")
    if not start.startswith(b"CDF"):
        kind = "an HDF5 or NetCDF file"
        with text.parsing(path, kind), h5py.File(text.unpacked(path), "r") as file:
            if not _is_netcdf(file):
                return _plain_values(path, file)
    return from_store(path, "a NetCDF file", lambda: _open_netcdf(path, start.startswith(b"CDF")))


def _open_netcdf(path: Path, is_version_3: bool) -> Any:
    """The file as a DataTree. Without indexes, nothing is loaded before its size is checked."""
    import xarray

    source = text.unpacked(path)
    if not is_version_3:
        return xarray.open_datatree(source, engine="h5netcdf", create_default_indexes=False)
    with xarray.open_dataset(source, engine="scipy", create_default_indexes=False) as dataset:
        return xarray.DataTree(dataset.load())  # it has no groups and no compression


def _is_netcdf(file: Any) -> bool:
    return bool(file.visititems(lambda _, node: "DIMENSION_LIST" in node.attrs or None))


def _plain_values(path: Path, file: Any) -> Any:
    """The file's arrays. A link to another file is not followed."""
    import h5py

    size = count = 0

    def plain(node: Any, depth: int) -> Any:
        nonlocal size, count
        limits.check_depth(path, depth)
        size += getattr(node, "nbytes", 0) + NODE_BYTES
        count += getattr(node, "size", 0) or 0
        limits.check_values(path, count)
        limits.check_size(path, size)
        if "pandas_type" in node.attrs:
            return Other("a data frame in pandas' own HDF5 layout: save it as Parquet or CSV")
        if isinstance(node, h5py.Group):
            own = [n for n in node if isinstance(node.get(n, getlink=True), h5py.HardLink)]
            if "chain" in own and {"nwalkers", "iteration"} <= node.attrs.keys():
                return _from_emcee(plain(node["chain"], depth + 1), int(node.attrs["iteration"]))
            return {name: plain(node[name], depth + 1) for name in own}
        if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual or not node.size:
            return Other("an array with no values in this file")
        is_numbers = node.dtype.kind in "fiub" or node.dtype.names
        return np.asarray(node[()]) if is_numbers else Other("not numbers")

    return plain(file, 0)


def _from_emcee(chain: Any, steps: int) -> Ensemble | Other:
    """The steps that were taken. emcee makes room for a whole run first, and fills it with 0."""
    if not isinstance(chain, np.ndarray) or not steps:
        return Other("an emcee backend with no steps")
    return Ensemble(chain[:steps], ("step", "walker", ""), ((), (), ()))
