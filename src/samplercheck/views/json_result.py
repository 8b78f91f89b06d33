"""A record as strict JSON, and back again. docs/formats.md describes the format."""

import json
from pathlib import Path
from typing import Any

from samplercheck.errors import InputError
from samplercheck.readers.raw.text import parse_json, read_text
from samplercheck.result import FORMAT_VERSION, EngineResult, Record
from samplercheck.storage.serialisation import as_json_value, typed

FOR_THE_REPORT = ("sketch", "sources")  # saved in the file, but not printed


def to_json(record: Record, *, whole: bool) -> str:
    """The record as JSON. `whole` includes the panels and sources that a report needs."""
    content: dict[str, Any] = {"format_version": FORMAT_VERSION, "verdict": record.verdict}
    if record.workflow in ("run", "diagnose"):
        content["faulty_blocks"] = [name for case in record.cases for name in case.faulty_blocks]
    content |= as_json_value(record, () if whole else FOR_THE_REPORT)
    return json.dumps(content, allow_nan=False, separators=(",", ":"))


def engine_to_json(engine: EngineResult) -> str:
    return json.dumps({"format_version": FORMAT_VERSION, **as_json_value(engine)}, allow_nan=False)


def read_record(path: Path) -> Record:
    return from_json(path, read_text(path))


def from_json(path: object, text: str) -> Record:
    """Parse and validate a saved record. `path` only names the source in error messages."""
    content = parse_json(path, text)
    version = content.get("format_version") if isinstance(content, dict) else None
    if type(version) is not int:
        raise InputError(f"{path}: is not a samplercheck result: it has no format_version")
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: has format version {version}, which needs a newer samplercheck")
    record: Record = typed(Record, content, f"{path}: result")
    if not record.cases:
        raise InputError(f"{path}: has no cases")
    return record
