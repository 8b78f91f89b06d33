"""Reading draws from a file, a folder or a glob."""

import glob
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from samplercheck.draws import Draws, variable_of
from samplercheck.errors import InputError, listed
from samplercheck.readers.conventions.hints import NO_HINTS, Hints
from samplercheck.readers.formats import coda, registry, zarr_stores
from samplercheck.readers.matching import labels
from samplercheck.readers.raw.values import Ensemble, NotDraws, Table, ZippedTables
from samplercheck.readers.to_draws.from_nested import from_object
from samplercheck.readers.to_draws.from_table import from_table


def read_path(location: str | os.PathLike[str], hints: Hints = NO_HINTS) -> Draws:
    """Read the draws at a path or glob. Several files are joined as further chains.

    FILE:NAME selects one object in a file. `hints` settle what the file alone leaves ambiguous.
    """
    place, part = registry.split_part(Path(location).expanduser())
    if place.is_dir() and not _is_one_file(place):
        files = [p for p in place.iterdir() if not p.name.startswith(".")]
        draws = _read_folder(place, [p for p in files if _is_one_file(p)], hints)
    elif _is_one_file(place):
        draws = _read_files(str(location), [place], part, hints)
    elif paths := [p for p in map(Path, glob.glob(str(place))) if _is_one_file(p)]:  # noqa: PTH207
        draws = _read_files(str(location), paths, part, hints)
    else:
        raise InputError(f"{place}: no such file or folder")
    for name, flaw in draws.flaws.items():
        if hints.may_compare(name) and not hints.defers_flaws:
            raise InputError(flaw)
    return draws


def _is_one_file(path: Path) -> bool:
    """Whether a path is read as a single file. A zarr store is, although it is a folder."""
    return path.is_file() or zarr_stores.is_store(path)


def _read_folder(folder: Path, files: list[Path], hints: Hints) -> Draws:
    """The draws in those of a folder's files that rank best, apart from summaries."""
    if indices := [path for path in files if coda.chain_files(path)]:
        return _read_files(str(folder), indices, "", hints)
    if not (paths := registry.best_ranked(files)):
        raise InputError(f"{folder}: the folder holds no draws files")
    try:
        draws = _read_files(str(folder), paths, "", hints)
    except NotDraws:
        if not registry.best_ranked(rest := [path for path in files if path not in paths]):
            raise
        return _read_folder(folder, rest, hints)
    others = sorted(p.name for p in folder.iterdir() if p not in paths and p.name[0] != ".")
    return draws.ignoring(dict.fromkeys(others, "another kind of file in the folder"))


def _read_files(source: str, paths: list[Path], part: str, hints: Hints) -> Draws:
    paths = sorted(paths, key=_natural_order)
    coda_indices = {coda.index_for(path) for path in paths}
    if len(coda_indices) == 1 and (index := coda_indices.pop()):
        return coda.read_coda(index, [p for p in paths if p != index] or coda.chain_files(index))
    return _joined(source, {path: partial(_read_file, path, part, hints) for path in paths})


def _natural_order(path: Path) -> str:
    """A key by which chain2 comes before chain10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), str(path))


def _joined(source: str, readers: Mapping[Path, Callable[[], Draws]]) -> Draws:
    """The draws of each file as further chains. A summary among them is set aside."""
    parts, refusals = {}, {}
    for path, read in readers.items():
        try:
            parts[path] = read()
        except NotDraws as refusal:
            refusals[path.name] = refusal
    if not parts:
        raise next(iter(refusals.values()))
    first = next(iter(parts))
    flawed = {name for draws in parts.values() for name in draws.flaws}
    for path, draws in parts.items():
        unshared = draws.variables.keys() ^ parts[first].variables.keys()
        if names := sorted(name for name in unshared if variable_of(name) not in flawed):
            raise InputError(f"{path}: has other variables than {first}: {listed(names)}")
    joined = labels.joined([*parts.values()], source) if len(parts) > 1 else parts[first]
    return joined.ignoring(dict.fromkeys(refusals, "a summary or metadata"))


def _read_file(path: Path, part: str, hints: Hints) -> Draws:
    value, format_ = registry.load(path, part)
    if isinstance(value, ZippedTables):
        tables = {Path(f"{path}:{name}"): table for name, table in value.items()}
        members = sorted(tables, key=_natural_order)
        return _joined(
            str(path), {m: partial(_read_table, m, tables[m], format_, hints) for m in members}
        )
    if isinstance(value, Table):
        return _read_table(path, value, format_, hints)
    if part and not isinstance(value, dict | list | Ensemble):
        value = {part.rpartition("/")[2]: value}
    draws = from_object(str(path), value, replace(hints, order=format_.order or hints.order))
    return draws if format_.order else replace(draws, order="")


def _read_table(path: Path, table: Table, format_: registry.Format, hints: Hints) -> Draws:
    ignored: dict[str, str] = {}
    if dialect := next((d for d in format_.dialects if d.recognises(path, table)), None):
        for flaw in table.flaws.values():  # its program writes no such cell, so the file is damaged
            raise InputError(f"{path}, {flaw}")
        table, ignored = dialect.convert(path, table)
    return from_table(str(path), table, hints).ignoring(ignored)
