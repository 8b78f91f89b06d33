"""A record as strict JSON, and back again. docs/formats.md describes the format."""

import json
import math
import types
import typing
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

from samplercheck.errors import InputError
from samplercheck.readers.text import parse_json, read_text
from samplercheck.result import FORMAT_VERSION, EngineResult, Record

FOR_THE_REPORT = ("sketch", "sources")  # saved in the file, but not printed


def to_json(record: Record, *, whole: bool) -> str:
    content: dict[str, Any] = {"format_version": FORMAT_VERSION, "verdict": record.verdict}
    if record.workflow == "diagnose":
        content["faulty_blocks"] = [name for case in record.cases for name in case.faulty_blocks]
    content |= _plain(record, () if whole else FOR_THE_REPORT)
    return json.dumps(content, allow_nan=False, separators=(",", ":"))


def engine_to_json(engine: EngineResult) -> str:
    return json.dumps({"format_version": FORMAT_VERSION, **_plain(engine, ())}, allow_nan=False)


def _plain(value: Any, left_out: tuple[str, ...]) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [_plain(item, left_out) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item, left_out) for key, item in value.items()}
    if is_dataclass(value):
        names = (field.name for field in fields(value) if field.name not in left_out)
        return {name: _plain(getattr(value, name), left_out) for name in names}
    return value


def read_record(path: Path) -> Record:
    return from_json(path, read_text(path))


def from_json(path: object, text: str) -> Record:
    content = parse_json(path, text)
    version = content.get("format_version") if isinstance(content, dict) else None
    if type(version) is not int:
        raise InputError(f"{path}: is not a samplercheck result: it has no format_version")
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: has format version {version}, which needs a newer samplercheck")
    record: Record = _typed(Record, content, f"{path}: result")
    if not record.cases:
        raise InputError(f"{path}: has no cases")
    return record


@cache
def _hints(kind: Any) -> dict[str, Any]:
    return typing.get_type_hints(kind)


def _typed(kind: Any, value: Any, place: str) -> Any:
    """Rebuild a value of the annotated type. Unknown keys are passed over."""
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if kind is Any:
        return value
    if origin is types.UnionType:
        return None if value is None else _typed(inner[0], value, place)
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, dict):
        known = {
            k: _typed(t, value[k], f"{place}.{k}") for k, t in _hints(kind).items() if k in value
        }
        try:
            return kind(**known)
        except TypeError as error:
            raise InputError(f"{place} is incomplete: {str(error).partition('() ')[2]}") from None
    if origin is tuple and isinstance(value, list):
        return tuple(_typed(inner[0], item, f"{place}[{at}]") for at, item in enumerate(value))
    if origin is dict and isinstance(value, dict):
        return {key: _typed(inner[1], item, f"{place}.{key}") for key, item in value.items()}
    if kind is float and (value is None or type(value) in (int, float)):
        return math.nan if value is None else float(value)
    if type(value) is kind or (origin is typing.Literal and value in inner):
        return value
    raise InputError(f"{place} cannot be {value!r:.40}")
