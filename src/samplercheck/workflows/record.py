"""Saving a run: its results, with what is needed to reproduce them, and its draws."""

import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

from samplercheck import __version__
from samplercheck.defaults import CANDIDATE
from samplercheck.engines.protocol import Sample
from samplercheck.engines.registry import versions
from samplercheck.errors import InputError
from samplercheck.result import Record, Result
from samplercheck.storage.atomic_write import replacing


def record_of(workflow: str, command: str, seed: int, results: Sequence[Result]) -> Record:
    """Bundle results with the command, the seed, and the versions of the software used."""
    engines = [CANDIDATE, *(engine.name for result in results for engine in result.engines)]
    own = {"samplercheck": __version__, "python": platform.python_version()}
    return Record(workflow, command, seed, own | versions(engines), tuple(results))


def save_draws(folder: Path, case: str, samples: Mapping[str, Sample]) -> None:
    """Write one NetCDF file for each engine, laid out as ArviZ expects."""
    for engine, sample in samples.items():
        path = folder / f"{quote(case, safe='')}-{engine}.nc"
        try:  # in memory, because HDF5 can crash the process when a write to disk fails
            content = sample.draws.to_dataset().to_netcdf(group="posterior", engine="h5netcdf")
        except ValueError as error:  # a name that NetCDF does not allow
            raise InputError(f"{path}: cannot be written: {error}") from None
        with replacing(path) as scratch:
            scratch.write_bytes(content)
