"""Reading draws from a file, a folder or a glob."""

import glob
import os
import re
from dataclasses import replace
from pathlib import Path

from samplercheck.draws import Draws
from samplercheck.errors import InputError, listed
from samplercheck.readers.conventions.hints import NO_HINTS, Hints
from samplercheck.readers.formats import coda, registry
from samplercheck.readers.matching import labels
from samplercheck.readers.raw.values import Table
from samplercheck.readers.to_draws.from_nested import from_object
from samplercheck.readers.to_draws.from_table import from_table


def read_path(location: str | os.PathLike[str], hints: Hints = NO_HINTS) -> Draws:
    """Read the draws at a path or glob. Several files are joined as further chains.

    FILE:NAME selects one object in a file. `hints` settle what the file alone leaves ambiguous.
    """
    place, part = registry.split_part(Path(location).expanduser())
    paths = _find_files(place)
    coda_indices = {coda.index_for(path) for path in paths}
    if len(coda_indices) == 1 and (index := coda_indices.pop()):
        return coda.read_coda(index, [p for p in paths if p != index] or coda.chain_files(index))
    parts = [_read_file(path, part, hints) for path in paths]
    for path, draws in zip(paths, parts, strict=True):
        if unshared := draws.variables.keys() ^ parts[0].variables.keys():
            names = listed(sorted(unshared))
            raise InputError(f"{path}: has other variables than {paths[0]}: {names}")
    joined = labels.joined(parts, str(location)) if len(parts) > 1 else parts[0]
    if place.is_dir():
        others = sorted(p.name for p in place.iterdir() if p not in paths and p.name[0] != ".")
        return joined.ignoring(dict.fromkeys(others, "another kind of file in the folder"))
    return joined


def _find_files(location: Path) -> list[Path]:
    """The files to read, in natural order: chain2 comes before chain10."""
    if location.is_file():
        return [location]
    if location.is_dir():
        files = [p for p in location.iterdir() if p.is_file() and not p.name.startswith(".")]
        found = [p for p in files if coda.chain_files(p)] or registry.best_ranked(files)
        if not found:
            raise InputError(f"{location}: the folder holds no draws files")
    else:
        found = [Path(name) for name in glob.glob(str(location)) if Path(name).is_file()]  # noqa: PTH207
        if not found:
            raise InputError(f"{location}: no such file or folder")
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), str(path)))


def _read_file(path: Path, part: str, hints: Hints) -> Draws:
    value, format_ = registry.load(path, part)
    if not isinstance(value, Table):
        if part and not isinstance(value, dict | list):
            value = {part.rpartition("/")[2]: value}
        hints = replace(hints, order=format_.order or hints.order)
        draws = from_object(str(path), value, hints)
        return draws if format_.order else replace(draws, order="")
    ignored: dict[str, str] = {}
    dialect = next((d for d in format_.dialects if d.recognises(path, value)), None)
    if dialect and not value.flaws:  # `from_table` reports a bad cell by its place in the file
        value, ignored = dialect.convert(path, value)
    return from_table(str(path), value, hints).ignoring(ignored)
