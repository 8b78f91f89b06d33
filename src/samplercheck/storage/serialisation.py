"""Converting dataclasses to the dicts, lists and numbers of strict JSON, and back again."""

import math
import types
import typing
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any

from samplercheck.errors import InputError


def as_json_value(value: Any, left_out: tuple[str, ...] = ()) -> Any:
    """Convert a value, and any dataclasses within it, to what `json.dumps` accepts.

    A float that is not finite becomes None. Fields named in `left_out` are omitted, and so are
    those declared with `compare=False`.
    """
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [as_json_value(item, left_out) for item in value]
    if isinstance(value, dict):
        return {key: as_json_value(item, left_out) for key, item in value.items()}
    if is_dataclass(value):
        names = (f.name for f in fields(value) if f.compare and f.name not in left_out)
        return {name: as_json_value(getattr(value, name), left_out) for name in names}
    return value


@cache
def _hints(kind: Any) -> dict[str, Any]:
    return typing.get_type_hints(kind)


def typed(kind: Any, value: Any, place: str) -> Any:
    """Rebuild a value of the type `kind` from its JSON form, ignoring unknown keys.

    A value of the wrong type raises InputError, whose message starts with `place`.
    """
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if kind is Any:
        return value
    if origin in (types.UnionType, typing.Union):
        return None if value is None else typed(inner[0], value, place)
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, dict):
        known = {
            k: typed(t, value[k], f"{place}.{k}") for k, t in _hints(kind).items() if k in value
        }
        try:
            return kind(**known)
        except TypeError as error:
            raise InputError(f"{place} is incomplete: {str(error).partition('() ')[2]}") from None
    if origin is tuple and isinstance(value, list):
        return tuple(typed(inner[0], item, f"{place}[{at}]") for at, item in enumerate(value))
    if origin is dict and isinstance(value, dict):
        return {key: typed(inner[1], item, f"{place}.{key}") for key, item in value.items()}
    if kind is float and (value is None or type(value) in (int, float)):
        return math.nan if value is None else float(value)
    if type(value) is kind or (origin is typing.Literal and value in inner):
        return value
    raise InputError(f"{place} cannot be {value!r:.40}")
