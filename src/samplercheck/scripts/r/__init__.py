"""The runner of R scripts: starting runner.R, and reading what values.R writes."""

import json
import os
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from samplercheck.errors import InputError
from samplercheck.readers.formats.r import values as r_values
from samplercheck.readers.raw.values import Other

RUNNER = Path(__file__).with_name("runner.R")
INSTALL = (
    "Rscript is not on the PATH. Install R with `apt install r-base-core`, `brew install r` or "
    "`conda install -c conda-forge r-base`."
)


def command(script: str) -> list[str]:
    if not (program := shutil.which("Rscript")):
        raise InputError(f"{script}: is in R, but {INSTALL}")
    return [program, str(RUNNER), str(RUNNER.parent)]


def locale() -> dict[str, str]:
    """The variables that make R read text as UTF-8, if it would not already."""
    own = next(filter(None, map(os.environ.get, ("LC_ALL", "LC_CTYPE", "LANG"))), "")
    if "utf" in own.lower():
        return {}
    return {"LC_ALL": "", "LC_CTYPE": "en_US.UTF-8" if sys.platform == "darwin" else "C.UTF-8"}


def as_code(value: Any) -> str:
    """An R expression for what JSON could hold. Dicts and lists both become lists."""
    if isinstance(value, Mapping):
        keys = as_code(list(value))
        return f"structure({as_code(list(value.values()))}, names = as.character({keys}))"
    if isinstance(value, list | tuple):
        return f"list({', '.join(map(as_code, value))})"
    if value is None or isinstance(value, bool):
        return "NULL" if value is None else str(value).upper()
    return json.dumps(value, ensure_ascii=False)


def read_report(path: Path) -> Any:
    """The report is JSON, but for its numbers, which lie in a second file."""
    numbers = np.fromfile(f"{path}.numbers")

    def decoded(node: dict[str, Any]) -> Any:
        if "$other" in node:
            return Other(node["$other"])
        if "$numbers" in node:
            values = numbers[slice(*node["$numbers"])]
            return values if node["bare"] else _or_other(r_values.vector, values, node)
        return _or_other(r_values.container, node["$items"], node) if "$items" in node else node

    return json.loads(path.read_text("utf-8", "replace"), object_hook=decoded, strict=False)


def _or_other(convert: Any, contents: Any, node: dict[str, Any]) -> Any:
    try:
        return convert(contents, node["attributes"])
    except (ValueError, LookupError):
        return Other("an object that cannot be read")
