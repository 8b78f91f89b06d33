"""The code in a script, an R Markdown or Quarto document, or a notebook, with its line numbers."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from samplercheck.errors import InputError, listed
from samplercheck.readers.raw.text import parse_json, read_text

Language = Literal["r", "python"]

FENCE = re.compile(r"([\s>]*)(`{3,})\s*(?:\{(\w+)(.*)\}\s*$)?")
NOT_EVALUATED = re.compile(r"\beval\s*=\s*F(ALSE)?\b|^\s*#\|\s*eval:\s*false\b", re.MULTILINE)
MAGIC = re.compile(r"(\s*)(?:%[A-Za-z]|![^=]|[\w, ]+=\s*[!%][A-Za-z]|\?\w|[\w.]+\?{1,2}\s*$)")
TIMED = re.compile(r"^(\s*)%time\s+")
TRANSPARENT_CELLS = ("time", "capture", "prun")  # cell magics that run the cell's code as it is


@dataclass(frozen=True)
class Source:
    """Line n of `code` is line n of the file, except in a notebook, for which see `place`."""

    name: str  # the file's
    language: Language
    code: str
    left_out: tuple[str, ...] = ()  # such as "the chunk at line 12 (eval is false)"
    # For each line of a notebook's code: its cell, its line in the cell, and its line in the file.
    cells: tuple[tuple[int, int, int], ...] = field(default=(), repr=False)

    def place(self, line: int, file: str = "") -> str:
        """Where a line of the code is, for a message. It ends in FILE:LINE."""
        if file not in ("", self.name) or not self.cells:
            return f"{file or self.name}:{line}"
        cell, within, in_file = self.cells[min(max(line, 1), len(self.cells)) - 1]
        return f"cell {cell}, line {within}, {self.name}:{in_file}"

    @property
    def omissions(self) -> str:
        """A sentence on the code that is not run; empty if there is none."""
        return f"Not run in {self.name}: {listed(self.left_out)}." if self.left_out else ""


def read_source(path: Path) -> Source:
    text, suffix = read_text(path), path.suffix.lower()
    if suffix == ".ipynb":
        source = _from_notebook(path, text)
    elif suffix in (".rmd", ".qmd"):
        source = _from_markdown(path, text.split("\n"))
    else:
        source = Source(path.name, "r" if suffix == ".r" else "python", text)
    if not source.code.strip():
        raise InputError(f"{path}: has no R or Python code to run. {source.omissions}".strip())
    return source


def _from_markdown(path: Path, lines: list[str]) -> Source:
    chunks = list(_chunks(path, lines))
    language: Language = "r" if any(kind == "r" for kind, *_ in chunks) else "python"
    code, left_out = [""] * len(lines), []
    for kind, options, start, body in chunks:
        if kind != language:
            left_out.append(f"the chunk at line {start} ({kind})")
        elif NOT_EVALUATED.search("\n".join([options, *(x for x in body if "#|" in x)])):
            left_out.append(f"the chunk at line {start} (eval is false)")
        else:
            if language == "python":
                body, magics = _without_magics(body)
                left_out += [f"line {start + n} (a magic or a shell command)" for n in magics]
            code[start : start + len(body)] = body
    return Source(path.name, language, "\n".join(code), tuple(left_out))


def _chunks(path: Path, lines: list[str]) -> Iterator[tuple[str, str, int, list[str]]]:
    """Each chunk's language, its options, the number of its opening line, and its code."""
    numbered = enumerate(lines, start=1)
    for start, line in numbered:
        if not (opening := FENCE.match(line)) or "`" in line[opening.end() :]:
            continue
        indent, ticks, kind, options = opening.groups()
        body = []
        for _, inner in numbered:
            if re.fullmatch(rf"[\s>]*{ticks}`*\s*", inner):
                break
            body.append(inner.removeprefix(indent))
        else:
            if kind:
                raise InputError(f"{path}:{start}: this chunk is never closed")
        if kind:
            yield kind.lower(), options, start, body


def _from_notebook(path: Path, text: str) -> Source:
    notebook = parse_json(path, text)
    try:
        kind = notebook.get("metadata", {}).get("kernelspec", {}).get("language", "python").lower()
        bodies = {
            number: "".join(cell["source"]).splitlines()
            for number, cell in enumerate(notebook["cells"], start=1)
            if cell["cell_type"] == "code"
        }
    except (AttributeError, KeyError, TypeError):
        raise InputError(f"{path}: is not a Jupyter notebook of format 4") from None
    if kind not in ("r", "python"):
        raise InputError(f"{path}: is a notebook in {kind}, and only R and Python can be run")
    in_file = _lines_of_cells(text, notebook["cells"])
    code, cells, left_out = [], [], []
    for number, body in bodies.items():
        if kind == "python":
            body, magics = _without_magics(body)
            left_out += [f"cell {number}, line {n} (a magic or a shell command)" for n in magics]
        code += body
        start, step = in_file[number - 1]
        cells += [(number, n + 1, start + step * n) for n in range(len(body))]
    return Source(path.name, kind, "\n".join(code), tuple(left_out), tuple(cells))


def _lines_of_cells(text: str, cells: Sequence[Any]) -> list[tuple[int, int]]:
    """For each cell, the file's line where its source starts; and 1 if the file gives each line of
    source a line of its own, as Jupyter does, or else 0."""
    found, at = [], 0
    for cell in cells:
        for key in re.compile(r'"source"\s*:\s*(?=[\["])').finditer(text, at):
            value, end = json.JSONDecoder().raw_decode(text, key.end())
            if value == cell.get("source"):
                at = key.end()
                step = int("\n" in text[at:end])
                break
        else:
            step = 0
        found.append((text.count("\n", 0, at) + 1 + step, step))
    return found


def _without_magics(body: list[str]) -> tuple[list[str], list[int]]:
    """A cell as plain Python with as many lines, and the numbers of the lines that were removed."""
    if body and (cell_magic := re.match(r"%%(\w+)", body[0])):
        if cell_magic[1] not in TRANSPARENT_CELLS:
            return [""] * len(body), [1]
        body = ["", *body[1:]]
    kept: list[str] = []
    removed = []
    for number, line in enumerate((TIMED.sub(r"\1", line) for line in body), start=1):
        if (magic := MAGIC.match(line)) and _starts_a_statement(kept, magic[1]):
            line = f"{magic[1]}pass"
            removed.append(number)
        kept.append(line)
    return kept, removed


def _starts_a_statement(before: list[str], indent: str) -> bool:
    """A line that starts with % may instead continue an expression or a string."""
    try:
        compile("\n".join([*before, f"{indent}pass"]), "a cell", "exec", dont_inherit=True)
    except SyntaxError as error:
        return isinstance(error, IndentationError) or not indent
    return True
