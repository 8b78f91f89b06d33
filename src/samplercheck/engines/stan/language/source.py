"""Reading the text of a Stan program: its blocks, statements and declarations.

This is not a full parser. These functions assume a valid program, which stanc checks elsewhere, and
they work without importing Stan.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

GENERATED = "generated quantities"
ORDER = (
    *("functions", "data", "transformed data"),
    *("parameters", "transformed parameters", "model", GENERATED),
)
STRING = r'"[^"\n]*"'
NAME = re.compile(r"\b[A-Za-z]\w*")
TYPE = re.compile(
    r"(int|real|complex|tuple|simplex|(positive_)?ordered|cholesky_factor_co(v|rr)"
    r"|(complex_|unit_|sum_to_zero_)?(row_)?vector"
    r"|(complex_|cov_|corr_|sum_to_zero_|(row|column)_stochastic_)?matrix)\b\s*"
)
BOUND = re.compile(r",\s*(lower|upper|offset|multiplier)\s*=")
RENAMED = "_samplercheck"  # ends a name of the user's that today's Stan has taken for itself
SQUARE = ("cov_matrix", "corr_matrix", "cholesky_factor_corr", "cholesky_factor_cov")


@dataclass(frozen=True)
class Declaration:
    """One declared variable. The comments show the fields of `array[N] vector<lower=0>[K] x`."""

    name: str
    type: str  # the full type, as written
    kind: str  # "vector"
    outer: tuple[str, ...]  # ("N",)
    inner: tuple[str, ...]  # ("K",)
    bounds: str  # "lower=0"


def _outermost(text: str) -> Iterator[tuple[int, str]]:
    """Yield (position, character) for the outermost brackets, and for all that is outside them."""
    depth = 0
    for at, character in enumerate(text):
        depth -= character in ")]}"
        if depth == 0:
            yield at, character
        depth += character in "([{"


def bracketed(text: str) -> tuple[str, str]:
    """Split text that starts with a bracket into what the bracket encloses and what follows it."""
    end = next((at for at, c in _outermost(text) if c in ")]}"), len(text))
    return text[1:end], text[end + 1 :].lstrip()


def items(text: str) -> tuple[str, ...]:
    """Split a list at its commas, ignoring those in brackets or in `<lower=..., upper=...>`."""
    commas = [at for at, c in _outermost(text) if c == ","]
    cuts = [at for at in commas if not BOUND.match(text, at)]
    edges = zip([-1, *cuts], [*cuts, len(text)], strict=True)
    return tuple(text[start + 1 : end].strip() for start, end in edges) if text.strip() else ()


def statements(body: str) -> list[str]:
    """The top-level statements of a block. A loop, an `if` or a function counts as one."""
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
    """The program made of these blocks: the inverse of `blocks`."""
    return "\n".join(f"{name} {{{bodies[name]}}}" for name in ORDER if name in bodies)


def declarations(body: str) -> list[Declaration]:
    """The variables declared at the top level of a block, or by a single statement."""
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
    names = (item.partition("=")[0].strip() for item in items(rest))
    return [Declaration(name, written, kind[1], items(outer), sizes, bounds) for name in names]


def declared(program: str, block: str) -> tuple[str, ...]:
    """The names of the variables that one block declares, in order."""
    return tuple(found.name for found in declarations(blocks(program).get(block, "")))


def as_written(text: str) -> str:
    """A name or a message, with the user's own names in place of those that were renamed."""
    return text.replace(RENAMED, "")


def written_names(program: str, block: str) -> tuple[str, ...]:
    """As `declared`, but with the names that the user's data and draws have."""
    return tuple(map(as_written, declared(program, block)))
