"""The cache folder: arrays kept between runs. An entry is whole and intact, or it is not used."""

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

MOST_BYTES = 2**30  # beyond this, the entries that were used longest ago go
ABANDONED_SECONDS = 3600  # a half-written file this old has lost its writer
PATTERNS = (
    "draws-*.npz",
    "names-*.npz",
    "agreement-*.npz",
    "calibration-*.npz",
    "cmdstan-*.bin",
    "cmdstan-*.exe",
)


def cache_folder() -> Path:
    if chosen := os.environ.get("SAMPLERCHECK_CACHE"):
        return Path(chosen).expanduser().absolute()
    from platformdirs import user_cache_path

    return user_cache_path("samplercheck")


def digest(*parts: Any) -> str:
    """Of the parts, this environment and our own code, any of which might change what is stored."""
    text = json.dumps([_own_code(), sys.prefix, *parts], default=_whole)
    return hashlib.sha256(text.encode()).hexdigest()[:40]


def _whole(array: NDArray[Any]) -> tuple[str, tuple[int, ...], str]:
    return array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).hexdigest()


@cache
def _own_code() -> str:
    package = Path(__file__).parents[1]
    files = [*package.rglob("*.py"), *package.rglob("*.stanfunctions")]
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(files, key=str)))).hexdigest()


def fetch(name: str) -> tuple[Any, dict[str, NDArray[Any]]] | None:
    """An entry's notes and arrays. The zip format's checksums catch any damage."""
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
    """Only reading a member to its end has its checksum checked."""
    return np.asarray(np.load(BytesIO(archive.read(f"{name}.npy")), allow_pickle=False))


def keep(name: str, notes: Any, arrays: Mapping[str, NDArray[Any]]) -> None:
    """A cache that cannot be written costs only time, so that is no error."""
    index = np.frombuffer(json.dumps([name, notes, list(arrays)]).encode(), np.uint8)
    with suppress(InputError, OSError):
        with replacing(cache_folder() / f"{name}.npz") as scratch, scratch.open("wb") as file:
            np.savez(file, *arrays.values(), index=index)
        _prune()


def forget(prefix: str) -> None:
    for path in cache_folder().glob(f"{prefix}*.npz"):
        with suppress(OSError):
            path.unlink()


def _prune() -> None:
    """Only files with our own names are touched, in case the folder is shared."""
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
