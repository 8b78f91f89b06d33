"""Draws from a file, a folder or a glob: finding the files, and the reader for each."""

import glob
import os
import re
from dataclasses import replace
from pathlib import Path

from samplercheck.draws import Draws
from samplercheck.errors import InputError, listed
from samplercheck.readers import cmdstan_csv, coda, containers, text
from samplercheck.readers.columns import from_columns
from samplercheck.readers.rds import read_rds
from samplercheck.readers.table import read_table

# A folder's draws are its files of the first of these kinds that it has, so that the data and
# the logs that lie beside CmdStan's output are passed over.
KINDS = (
    (".csv", ".tsv", ".csv.gz"),
    (".nc",),
    (".rds",),
    (".npz",),
    (".zip",),
    (".txt", ".dat"),
    (".json",),
)
REFUSED = {
    (".pkl", ".pickle"): "is a pickle, and reading one could run code. Save NetCDF or .npz instead",
    (".rdata", ".rda"): "is an R workspace. Save the draws alone, with saveRDS",
    (".xlsx", ".xls", ".ods"): "is a spreadsheet. Save it as CSV",
    (".npy",): "has no names for its variables. Save them with numpy.savez",
}


def read_path(location: str | os.PathLike[str]) -> Draws:
    paths = _find(Path(location).expanduser())
    indices = {coda.index_for(path) for path in paths}
    if len(indices) == 1 and (index := indices.pop()):
        return coda.read_coda(index, [p for p in paths if p != index] or coda.chain_files(index))
    parts = [read_file(path) for path in paths]
    if len(parts) == 1:
        return parts[0]
    for path, part in zip(paths, parts, strict=True):
        if odd := part.variables.keys() ^ parts[0].variables.keys():
            raise InputError(f"{path}: has other variables than {paths[0]}: {listed(sorted(odd))}")
    joined = Draws.from_chains([chain for part in parts for chain in part.chains()], str(location))
    divergences = sum(part.divergences for part in parts)
    return replace(joined, divergences=divergences, texts=parts[0].texts)


def _find(location: Path) -> list[Path]:
    if location.is_file():
        return [location]
    if location.is_dir():
        files = [p for p in location.iterdir() if p.is_file() and not p.name.startswith(".")]
        kinds = [[p for p in files if coda.chain_files(p)]]
        kinds += [[p for p in files if p.name.lower().endswith(kind)] for kind in KINDS]
        found = next((kind for kind in kinds if kind), [])
        if not found:
            raise InputError(f"{location}: the folder holds no draws files")
    else:
        found = [Path(name) for name in glob.glob(str(location)) if Path(name).is_file()]  # noqa: PTH207
        if not found:
            raise InputError(f"{location}: no such file or folder")
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))


def read_file(path: Path) -> Draws:
    """The format is told from the content, since programs name their output freely."""
    for suffixes, advice in REFUSED.items():
        if path.suffix.lower() in suffixes:
            raise InputError(f"{path}: {advice}")
    with text.opened(path) as file:
        start = file.read(64)
    if start.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
        return containers.read_netcdf(path)
    if start.startswith(b"PK\x03\x04"):
        return containers.read_zip(path)
    if start.startswith(b"X\n\0") or path.suffix.lower() == ".rds":
        return read_rds(path)
    if path.suffix.lower() == ".json" or start.lstrip().startswith((b"{", b"[{")):
        return containers.read_json(path)
    table = read_table(path)
    if cmdstan_csv.is_cmdstan(table):
        table = cmdstan_csv.kept_rows(path, table)
    return from_columns(str(path), table.names, table.columns)
