"""Zarr stores of version 2 or 3, as folders or zipped: those of xarray and ArviZ, or plain ones."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from samplercheck.errors import InputError
from samplercheck.readers.formats.xarray_files import from_store
from samplercheck.readers.raw import limits, text

METADATA = frozenset({"zarr.json", ".zgroup", ".zarray"})  # a store has one of these at its top
KIND = "a zarr store"


def is_store(path: Path) -> bool:
    return path.is_dir() and any((path / name).is_file() for name in METADATA)


def read_zarr(path: Path) -> Any:
    """Draws from a store whose axes have names; from any other, its arrays in nested dicts."""
    import xarray
    import zarr

    with text.parsing(path, KIND), _opened(path) as store:
        root = zarr.open(store, mode="r")
        if isinstance(root, zarr.Group):  # each array's own metadata is what has to be checked
            root = zarr.open_group(store, mode="r", use_consolidated=False)
        arrays = list(_arrays_in(path, root, 0))
        if any(map(_is_pickled, arrays)):
            raise InputError(f"{path}: holds pickled objects, which are never read")
        if isinstance(root, zarr.Array) or not any(map(_has_named_axes, arrays)):
            limits.check_values(path, sum(array.size for array in arrays))
            return _plain_values(root)

    @contextmanager
    def tree() -> Iterator[Any]:
        with _opened(path) as store:
            options: dict[str, Any] = {"consolidated": False, "create_default_indexes": False}
            yield xarray.open_datatree(store, engine="zarr", mode="r", **options)

    return from_store(path, KIND, tree)


def _opened(path: Path) -> Any:
    from zarr.storage import LocalStore, ZipStore

    return LocalStore(path, read_only=True) if path.is_dir() else ZipStore(path, mode="r")


def _arrays_in(path: Path, node: Any, depth: int) -> Iterator[Any]:
    limits.check_depth(path, depth)
    if not hasattr(node, "members"):
        yield node
        return
    for _, member in node.members():
        yield from _arrays_in(path, member, depth + 1)


def _is_pickled(array: Any) -> bool:
    """Whether decoding the array would unpickle it, which could run code."""
    metadata = array.metadata.to_dict()
    codecs = [metadata.get(key) for key in ("filters", "compressor", "codecs")]
    return "pickle" in repr(codecs).lower()


def _has_named_axes(array: Any) -> bool:
    names = getattr(array.metadata, "dimension_names", None)
    return bool(names or array.attrs.get("_ARRAY_DIMENSIONS"))


def _plain_values(node: Any) -> Any:
    if hasattr(node, "members"):
        return {name: _plain_values(member) for name, member in sorted(node.members())}
    return np.asarray(node[...])
