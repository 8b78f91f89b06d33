"""Telling the user what a script holds, and how to say where its draws are."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from samplercheck.advice import setting
from samplercheck.draws import Shape
from samplercheck.errors import listed
from samplercheck.readers.conventions.axes import FEWEST_DRAWS
from samplercheck.readers.conventions.spellings import likeness
from samplercheck.readers.raw.values import Labelled, Table
from samplercheck.scripts.documents import Language
from samplercheck.scripts.names import ModelNames
from samplercheck.scripts.records import Attributes

MOST_LISTED = 15


def how_to_save(language: Language, variables: Mapping[str, Any], names: ModelNames) -> str:
    """Two sentences: the script's long arrays, and a setting that names some of them."""
    # A name that starts with an underscore is private, as are those that instrumenting adds.
    public = {name: value for name, value in variables.items() if not name.startswith("_")}
    held = dict(_long_arrays(language, "", public))
    if not held:
        return (
            f"At its end it holds no array of {FEWEST_DRAWS} values or more. Keep the draws in a "
            f"variable, and name that with {setting('saved', {'NAME': 'VARIABLE'})}."
        )
    held = dict(sorted(held.items(), key=lambda entry: -max(entry[1])))
    sizes = [f"{name} ({' x '.join(f'{n:,}' for n in shape)})" for name, shape in held.items()]
    advice = where_else(_guess(language, held, names))
    return f"At its end it holds {listed(sizes, MOST_LISTED)}. {advice}"


def where_else(saved: str | Mapping[str, str]) -> str:
    return f"Say where the draws are, as in {setting('saved', saved)}."


def _long_arrays(language: Language, path: str, value: Any) -> Iterator[tuple[str, Shape]]:
    """An expression for each array that is long enough to be draws, and its shape."""
    if isinstance(value, Table):
        value = dict(zip(value.names, value.columns, strict=True))
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _long_arrays(language, _entry(language, path, name, value), item)
    elif isinstance(value, list) and value:
        yield from _long_arrays(language, path + ("[[1]]" if language == "r" else "[0]"), value[0])
    elif isinstance(value, np.ndarray | Labelled):
        shape = value.values.shape if isinstance(value, Labelled) else value.shape
        if max(shape, default=0) >= FEWEST_DRAWS:
            yield path, shape


def _entry(language: Language, path: str, name: str, container: Any) -> str:
    if not path:
        return name
    if language == "r":
        return f"{path}${name}" if name.replace(".", "_").isidentifier() else f'{path}[["{name}"]]'
    return f"{path}.{name}" if isinstance(container, Attributes) else f'{path}["{name}"]'


def _guess(language: Language, held: Mapping[str, Shape], names: ModelNames) -> dict[str, str]:
    """An example, made of the longest arrays: by their names, else their sizes, else columns."""
    longest = max(map(max, held.values()))
    free = {name: math.prod(s) // longest for name, s in held.items() if max(s) == longest}
    sizes = {name: math.prod(names.shapes.get(name) or ()) for name in names.parameters}
    guess = {}
    for is_by_name in (True, False):
        for parameter in (name for name in sizes if name not in guess):
            for name, size in free.items():
                if (
                    likeness(parameter) in likeness(name)
                    if is_by_name
                    else size == sizes[parameter]
                ):
                    guess[parameter] = name
                    del free[name]
                    break
    first = next(iter(held))
    if not guess and len(held[first]) == 2 and held[first][1] >= len(sizes):
        column = "{}[,{}]" if language == "r" else "{}[:,{}]"
        start = int(language == "r")
        guess = {name: column.format(first, at) for at, name in enumerate(sizes, start)}
    return guess or {next(iter(sizes), "NAME"): first}
