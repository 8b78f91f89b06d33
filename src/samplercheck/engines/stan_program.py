"""The text of a Stan program, which both Stan engines need to know a little about."""

import re
from pathlib import Path
from typing import Any

from samplercheck.errors import InputError
from samplercheck.readers.data import LARGEST_INT, Data, require_numbers, spelled_as
from samplercheck.readers.limits import MOST_NESTING
from samplercheck.readers.text import read_text
from samplercheck.suite.case import Case

INCLUDE = re.compile(r"""^[ \t]*#include[ \t]+["'<]?([^\s"'>]+)["'>]?.*$""", re.MULTILINE)
COMMENT_OR_STRING = re.compile(r'//[^\n]*|/\*.*?\*/|"[^"\n]*"', re.DOTALL)


def with_includes(path: Path, folder: Path | None = None, depth: int = 0) -> str:
    """The whole program, without comments. Includes are sought beside the main file."""
    if depth > MOST_NESTING:
        raise InputError(f"{path}: includes itself")
    folder = folder or path.parent
    text = COMMENT_OR_STRING.sub(lambda m: m[0] if m[0][0] == '"' else " ", read_text(path))
    return INCLUDE.sub(lambda match: with_includes(folder / match[1], folder, depth + 1), text)


def blocks(program: str) -> dict[str, str]:
    """The body of each block, by its name, in order."""
    program = COMMENT_OR_STRING.sub(lambda m: re.sub(r"[{}]", " ", m[0]), program)
    found, depth, name, start = {}, 0, "", 0
    for brace in re.finditer(r"[{}]", program):
        depth += 1 if brace[0] == "{" else -1
        if brace[0] == "{" and depth == 1:
            name, start = " ".join(program[start : brace.start()].split()), brace.end()
        elif depth == 0:
            found[name], start = program[start : brace.start()], brace.end()
    return found


def declared(program: str, block: str) -> tuple[str, ...]:
    """The names in a block that holds only declarations: `data` or `parameters`."""
    body, changes = blocks(program).get(block, ""), 1
    while changes:
        body, changes = re.subn(r"\[[^\[\]]*\]|\([^()]*\)|<[^<>]*>", " ", body)
    return tuple(re.findall(r"(\w+)\s*[,;]", body))


def data_for(program: str, data: Data, path: Path, data_file: str) -> Data:
    """Just the values that the program declares, spelled as it spells them."""
    names = declared(program, "data")
    data = spelled_as(data, names)
    if missing := [name for name in names if name not in data]:
        raise InputError(
            f"{path}: needs the data {missing[0]}, which {data_file or 'the data'} lacks; "
            f"it has {', '.join(data) or 'nothing'}"
        )
    require_numbers(data, names, data_file)
    return {name: _with_ints(data[name]) for name in names}


def _with_ints(value: Any) -> Any:
    """Stan takes 6 for a real, but not 6.0 for an int."""
    if isinstance(value, list):
        return [_with_ints(item) for item in value]
    return int(value) if abs(value) <= LARGEST_INT and value % 1 == 0 else value


def parameters(case: Case) -> tuple[str, ...]:
    return declared(with_includes(case.path("stan")), "parameters")
