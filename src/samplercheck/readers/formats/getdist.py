"""The chains of Cobaya, CosmoMC and GetDist: a weight, minus the log posterior, then parameters."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from samplercheck.errors import InputError
from samplercheck.readers.conventions.weight_columns import RESERVED
from samplercheck.readers.raw.text import read_text
from samplercheck.readers.raw.values import Table

DENSITIES = re.compile(r"(minuslogpost|minuslogprior|chi2)(__.*)?")
SUFFIX = re.compile(r"([._]\d+)?\.txt$")  # as in root_1.txt, whose names are in root.paramnames


def is_getdist(path: Path, table: Table) -> bool:
    """Whether the table has Cobaya's header, or no header and a .paramnames file beside it."""
    if table.has_header:
        return table.names[:2] == ("weight", "minuslogpost")
    return _names_file(path).is_file()


def _names_file(path: Path) -> Path:
    return path.with_name(SUFFIX.sub("", path.name) + ".paramnames")


def weighted_table(path: Path, table: Table) -> tuple[Table, dict[str, str]]:
    """A table of the log weights and the parameters, and a note of the columns dropped."""
    names = list(table.names)
    if not table.has_header:
        lines = read_text(_names_file(path)).splitlines()
        names[:] = ["weight", "minuslogpost"]
        names += [line.split()[0].rstrip("*") for line in lines if line.strip()]
        if len(names) != len(table.names):
            raise InputError(
                f"{path}: has {len(table.names) - 2} parameters, "
                f"but {_names_file(path).name} names {len(names) - 2}"
            )
    weights, *rest = table.columns
    if weights.dtype == object or not np.all(weights >= 0):
        raise InputError(f"{path}: its first column must hold weights, none of them negative")
    with np.errstate(divide="ignore"):
        kept = {RESERVED: np.log(weights)}
    kept |= {n: v for n, v in zip(names[1:], rest, strict=True) if not DENSITIES.fullmatch(n)}
    ignored = {name: "log densities" for name in names[1:] if name not in kept}
    return replace(table, names=tuple(kept), columns=[*kept.values()], has_header=True), ignored
