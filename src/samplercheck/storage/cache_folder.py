"""The cache folder: arrays kept between runs. A damaged or half-written entry is never used."""

import hashlib
import json
import os
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
from numpy.typing import NDArray

from samplercheck.errors import InputError
from samplercheck.storage.atomic_write import replacing

MOST_BYTES = 2**30  # bounds the disk used; beyond it, the least recently used entries are deleted
ABANDONED_SECONDS = 3600  # far longer than any write takes, so the file's writer has died
PATTERNS = (
    "draws-*.npz",
    "chain-*.npz",
    "names-*.npz",
    "agreement-*.npz",
    "calibration-*.npz",
    "cmdstan-*.bin",
    "cmdstan-*.exe",
)


def cache_folder() -> Path:
    """$SAMPLERCHECK_CACHE, or else the platform's cache folder for this user."""
    if chosen := os.environ.get("SAMPLERCHECK_CACHE"):
        return Path(chosen).expanduser().absolute()
    from platformdirs import user_cache_path

    return user_cache_path("samplercheck")


def digest(*parts: Any) -> str:
    """A key for an entry, from `parts`, which may be JSON values or arrays.

    It also covers samplercheck's own code and the Python environment, as both can change a result.
    """
    text = json.dumps([package_digest(), sys.prefix, *parts], default=_array_digest)
    return hashlib.sha256(text.encode()).hexdigest()[:40]


def _array_digest(array: NDArray[Any]) -> tuple[str, tuple[int, ...], str]:
    return array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).hexdigest()


@cache
def package_digest() -> str:
    """A hash of samplercheck's own source, computed once in each process."""
    package = Path(__file__).parents[1]
    files = [*package.rglob("*.py"), *package.rglob("*.R"), *package.rglob("*.stanfunctions")]
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(files, key=str)))).hexdigest()


def fetch(name: str) -> tuple[Any, dict[str, NDArray[Any]]] | None:
    """Return an entry's notes and arrays, or None if it is absent or fails its zip checksums."""
    path = cache_folder() / f"{name}.npz"
    try:
        with ZipFile(path) as archive:
            stored, notes, keys = json.loads(_array(archive, "index").tobytes())
            arrays = {key: _array(archive, f"arr_{at}") for at, key in enumerate(keys)}
    except Exception:  # whatever is wrong with an entry, the cure is to make it again
        return None
    with suppress(OSError):
        os.utime(path)
    return (notes, arrays) if stored == name else None


def _array(archive: ZipFile, name: str) -> NDArray[Any]:
    """Read one array. The member is read whole, because only then is its checksum verified."""
    return np.asarray(np.load(BytesIO(archive.read(f"{name}.npy")), allow_pickle=False))


def keep(name: str, notes: Any, arrays: Mapping[str, NDArray[Any]]) -> None:
    """Store an entry; `notes` are JSON values. A failure is ignored, as it costs only time."""
    index = np.frombuffer(json.dumps([name, notes, list(arrays)]).encode(), np.uint8)
    with suppress(InputError, OSError, MemoryError):
        with replacing(cache_folder() / f"{name}.npz") as scratch, scratch.open("wb") as file:
            np.savez(file, *arrays.values(), index=index)
        _prune()


def forget(prefix: str) -> None:
    """Delete the entries whose names start with `prefix`."""
    for path in cache_folder().glob(f"{prefix}*.npz"):
        with suppress(OSError):
            path.unlink()


def _prune() -> None:
    """Delete abandoned half-written files, and the least recently used entries beyond MOST_BYTES.

    Only names that match PATTERNS are touched, in case the folder holds other files too.
    """
    entries = []
    for pattern in PATTERNS:
        for path in (*cache_folder().glob(pattern), *cache_folder().glob(f".{pattern}.*.part")):
            with suppress(FileNotFoundError):  # another run may be pruning too
                entries.append((path.stat(), path))
    size = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        if path.suffix == ".part":
            stale = time.time() - status.st_mtime > ABANDONED_SECONDS
        else:
            size += status.st_size
            stale = size > MOST_BYTES
        if stale:
            path.unlink(missing_ok=True)
