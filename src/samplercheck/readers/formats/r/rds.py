"""R's binary files: one object in .rds, or a workspace of them in .RData."""

from pathlib import Path
from typing import Any

import numpy as np

from samplercheck.errors import InputError
from samplercheck.readers.formats.r import values as r_values
from samplercheck.readers.raw import limits, text
from samplercheck.readers.raw.values import Other, Workspace

R_NA = 1954  # R's NA is a NaN with this in its low bits
LATIN1 = 4  # the bit that marks a string as Latin-1
KINDS = {"CLO": "a function", "ENV": "an environment", "S4": "an S4 object"}


def read_r(path: Path) -> Any:
    """Load an .rds or .RData file as plain values.

    Only rdata's parser is used, since its converter fails on the functions that a workspace holds.
    """
    import rdata

    content, expanded = text.read_bytes(path), 0

    def bounded(expand: Any) -> Any:
        """Add a size check to the expansion of a range: R stores 1:n compactly, whatever n is."""

        def checked(state: Any) -> Any:
            nonlocal expanded
            expanded += int(state.value[0])
            limits.check_values(path, expanded, limits.MOST_CELLS)
            return expand(state)

        return checked

    altrep = {
        name: bounded(expand) if name.startswith(b"compact") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    with text.parsing(path, "a file of R's that can be read"):
        try:
            parsed = rdata.parser.parse_data(content, altrep_constructor_dict=altrep)
        except NotImplementedError as error:
            raise InputError(
                f"{path}: is not a file of R's, or holds an object that cannot be parsed "
                f"({error}). Save the draws or the data alone, with saveRDS."
            ) from None
        value = _plain(path, parsed.object, 0)
        return Workspace(value or {}) if content.startswith(b"RD") else value


def _plain(path: Path, node: Any, depth: int) -> Any:
    limits.check_depth(path, depth)
    kind = node.info.type.name
    if kind == "LIST":
        return _pairs(path, node, depth)
    if kind not in ("LGL", "INT", "REAL", "STR", "VEC"):
        return None if kind == "NILVALUE" else Other(KINDS.get(kind, "not numbers"))
    attributes = _pairs(path, node.attributes, depth)
    if kind == "VEC":
        return r_values.container([_plain(path, v, depth + 1) for v in node.value], attributes)
    values = np.array(list(map(_text, node.value)), object) if kind == "STR" else node.value
    if kind == "REAL" and np.isnan(values).any():
        is_na = np.isnan(values) & (values.view(np.uint64) & 0xFFFFFFFF == R_NA)
        values = np.ma.masked_array(values, is_na)
    return r_values.vector(values, attributes)


def _pairs(path: Path, node: Any, depth: int) -> dict[str, Any]:
    """A pairlist as a dict. R stores attributes and workspaces as pairlists."""
    found = {}
    while node is not None and node.info.type.name == "LIST":
        item, rest = node.value
        name = _text((node.tag.referenced_object or node.tag).value) if node.tag else ""
        found[name], node = _plain(path, item, depth + 1), rest
    found.pop(".Random.seed", None)
    return found


def _text(node: Any) -> str:
    if node.value is None:
        return "NA"
    return str(node.value.decode("latin-1" if node.info.gp & LATIN1 else "utf-8", "replace"))
