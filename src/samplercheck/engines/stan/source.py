"""The text of a Stan program: its includes, blocks, statements and declarations.

This is no full parser. stanc judges whether a program is valid; these functions only find their way
in one that is, without importing Stan.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from samplercheck.errors import InputError
from samplercheck.readers.raw.limits import MOST_NESTING
from samplercheck.readers.raw.text import read_text
from samplercheck.suite.case import Case
from samplercheck.suite.dependencies.tracking import about_to_read

GENERATED = "generated quantities"
ORDER = (
    *("functions", "data", "transformed data"),
    *("parameters", "transformed parameters", "model", GENERATED),
)
STRING = r'"[^"\n]*"'
NOT_CODE = re.compile(
    rf"""//[^\n]*|/\*.*?\*/|{STRING}|#include\s+(?P<file>{STRING}|<[^>\n]*>|'[^'\n]*'|\S+)""",
    re.DOTALL,
)
NAME = re.compile(r"\b[A-Za-z]\w*")
TYPE = re.compile(
    r"(int|real|complex|tuple|simplex|(positive_)?ordered|cholesky_factor_co(v|rr)"
    r"|(complex_|unit_|sum_to_zero_)?(row_)?vector"
    r"|(complex_|cov_|corr_|sum_to_zero_|(row|column)_stochastic_)?matrix)\b\s*"
)
BOUND = re.compile(r",\s*(lower|upper|offset|multiplier)\s*=")
SQUARE = ("cov_matrix", "corr_matrix", "cholesky_factor_corr", "cholesky_factor_cov")


@dataclass(frozen=True)
class Declaration:
    """Such as `array[N] vector<lower=0>[K] x`. Sizes and bounds are Stan's own text."""

    name: str
    type: str  # the whole of it, as written
    kind: str  # "vector"
    outer: tuple[str, ...]  # ("N",)
    inner: tuple[str, ...]  # ("K",)
    bounds: str  # "lower=0"


def program_of(case: Case) -> str:
    """The whole program, with nothing in its comments and strings that could be taken for code.
    Includes are sought beside the main file, or in the working folder if there is none."""
    return _expanded(case.text("stan"), case.path("stan").parent, 0)


def with_includes(path: Path, folder: Path | None = None, depth: int = 0) -> str:
    if depth > MOST_NESTING:
        raise InputError(f"{path}: includes itself")
    about_to_read(path)
    return _expanded(read_text(path), folder or path.parent, depth)


def _expanded(text: str, folder: Path, depth: int) -> str:
    def cleaned(match: re.Match[str]) -> str:
        if match["file"]:
            return with_includes(folder / match["file"].strip("\"'<>"), folder, depth + 1)
        if match[0].startswith('"'):
            return re.sub(r"[][(){};,=]", " ", match[0])
        return " " + "\n" * match[0].count("\n")

    return NOT_CODE.sub(cleaned, text)


def _outermost(text: str) -> Iterator[tuple[int, str]]:
    """The characters that lie within no brackets, and the outermost brackets themselves."""
    depth = 0
    for at, character in enumerate(text):
        depth -= character in ")]}"
        if depth == 0:
            yield at, character
        depth += character in "([{"


def bracketed(text: str) -> tuple[str, str]:
    """Of text that opens with a bracket: what is within it, and what follows."""
    end = next((at for at, c in _outermost(text) if c in ")]}"), len(text))
    return text[1:end], text[end + 1 :].lstrip()


def items(text: str) -> tuple[str, ...]:
    """The parts of a list with commas. Those within a constraint's < and > part nothing."""
    commas = [at for at, c in _outermost(text) if c == ","]
    cuts = [at for at in commas if not BOUND.match(text, at)]
    edges = zip([-1, *cuts], [*cuts, len(text)], strict=True)
    return tuple(text[start + 1 : end].strip() for start, end in edges) if text.strip() else ()


def statements(body: str) -> list[str]:
    """Those at the top of a block. A loop or an `if` is one, and so is a whole function."""
    found, start, is_expression = [], 0, False
    for at, character in _outermost(body):
        is_expression = is_expression or character in "=~"  # whose braces make an array
        if character == ";" or (character == "}" and not is_expression):
            is_expression = False
            if not re.match(r"\s*else\b", body[at + 1 :]):
                found.append(body[start : at + 1].strip())
                start = at + 1
    return found


def blocks(program: str) -> dict[str, str]:
    """The body of each block, by its name, in order."""
    parts = (block.partition("{") for block in statements(program))
    return {" ".join(name.split()): body[:-1] for name, _, body in parts}


def joined(bodies: Mapping[str, str]) -> str:
    return "\n".join(f"{name} {{{bodies[name]}}}" for name in ORDER if name in bodies)


def declarations(body: str) -> list[Declaration]:
    """Those at the top of a block, or in one statement."""
    return [found for statement in statements(body) for found in _declared_by(statement[:-1])]


def _declared_by(statement: str) -> list[Declaration]:
    outer, inner, bounds, rest = "", "", "", statement
    if array := re.match(r"array\s*(?=\[)", rest):
        outer, rest = bracketed(rest[array.end() :])
    if not (kind := TYPE.match(rest)):
        return []
    rest = rest[kind.end() :]
    if rest.startswith("<"):
        end = next((at for at, c in _outermost(rest) if c == ">"), 0)
        bounds, rest = rest[1:end], rest[end + 1 :].lstrip()
    if rest.startswith(("[", "(")):
        inner, rest = bracketed(rest)
    sizes = items(inner) * (2 if kind[1] in SQUARE and len(items(inner)) == 1 else 1)
    written = statement.removesuffix(rest).strip()
    found = []
    for target in (item.partition("=")[0] for item in items(rest)):
        name, _, after = target.partition("[")  # as arrays were declared before Stan 2.33
        lengths = items(outer or after.strip().removesuffix("]"))
        found.append(Declaration(name.strip(), written, kind[1], lengths, sizes, bounds))
    return found


def declared(program: str, block: str) -> tuple[str, ...]:
    return tuple(found.name for found in declarations(blocks(program).get(block, "")))


def parameters(case: Case) -> tuple[str, ...]:
    return declared(program_of(case), "parameters")
