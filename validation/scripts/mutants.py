"""The scripts' updates, each changed mechanically in one token."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from samplercheck.defaults import ONE_THREAD
from validation.scripts.syntax import Columns, Part, python_parts, r_parts
from validation.scripts.table import Script, Update, read_lines

OTHER_OPERATOR = {"+": "-", "-": "+", "*": "/", "/": "*", "==": "!="}
OTHER_OPERATOR |= {"<": ">", ">": "<", "<=": ">=", ">=": "<="}
MOST_SECONDS = 30  # for a plain run, which takes two at most unless the mutant never ends
# Each ends a plain run in an error, unless the draws that replace {} are all finite.
R_IS_FINITE = "stopifnot(is.finite(unlist({})))"
PYTHON_IS_FINITE = """
import numpy
_draws = {}
for _values in _draws.values() if isinstance(_draws, dict) else [_draws]:
    assert numpy.isfinite(_values).all()
"""
Edit = tuple[str, Columns, str]  # its kind, what it replaces, and with what


@dataclass(frozen=True)
class Mutant:
    script: Script
    update: Update
    kind: str
    line: int
    changed: str  # the whole line

    @property
    def key(self) -> tuple[str, str]:
        return self.script.name, self.changed.strip()

    @property
    def name(self) -> str:
        return f"{self.script.name}, line {self.line}, of {self.update.name}: `{self.key[1]}`"

    def write(self, folder: Path) -> Script:
        """Copy the script's folder into `folder`, and return the changed script there."""
        shutil.copytree(self.script.file.parent, folder, dirs_exist_ok=True)
        file, lines = folder / self.script.file.name, read_lines(self.script.file)
        lines[self.line - 1] = self.changed
        ended = (f"{line}\n" for line in lines)
        if file.suffix == ".ipynb":
            notebook = json.loads(file.read_text("utf-8"))
            for cell in notebook["cells"]:
                if cell["cell_type"] == "code":
                    cell["source"] = [next(ended) for _ in cell["source"]]
            file.write_text(json.dumps(notebook, indent=1), "utf-8")
        else:
            file.write_text("".join(ended), "utf-8")
        return replace(self.script, file=file)


def mutants_of(script: Script) -> list[Mutant]:
    lines, found = read_lines(script.file), {}
    parts = sorted((r_parts if script.language == "R" else python_parts)(_code(script.file)))
    for update in script.updates:
        own = [part for part in parts if update.holds(part.line)]
        for number, (kind, (start, end), new) in _edits(own, lines):
            changed = lines[number - 1][:start] + new + lines[number - 1][end:]
            found[number, changed] = Mutant(script, update, kind, number, changed)
    return list(found.values())


def runs_to_the_end(mutant: Mutant) -> bool:
    """Whether one plain run, with the script's own seed, ends with finite draws."""
    script = mutant.script
    saved = script.saved or {update.name: update.name for update in script.updates}
    expressions = [saved] if isinstance(saved, str) else saved.values()
    is_r = script.language == "R"
    checks = map((R_IS_FINITE if is_r else PYTHON_IS_FINITE).format, expressions)
    with tempfile.TemporaryDirectory(prefix="samplercheck-") as name:
        folder = Path(name)
        code = _code(mutant.write(folder).file)
        (folder / "plain").write_text("\n".join([code, *checks, ""]), "utf-8")
        try:
            subprocess.run(
                ["Rscript" if is_r else sys.executable, "plain"],
                cwd=folder,
                env={**os.environ, **ONE_THREAD, "MPLBACKEND": "Agg"},
                capture_output=True,
                timeout=MOST_SECONDS,
                check=True,
            )
        except subprocess.SubprocessError:
            return False
    return True


def _code(file: Path) -> str:
    """The code that runs, with empty lines in place of prose, magics and chunks that do not."""
    is_code, kept = file.suffix not in (".Rmd", ".qmd"), []
    for line in read_lines(file):
        if line.startswith("```"):
            is_code = line.startswith("```{") and "eval=FALSE" not in line
        kept.append(line if is_code and not line.startswith(("```", "%")) else "")
    return "\n".join(kept)


def _edits(parts: list[Part], lines: list[str]) -> Iterator[tuple[int, Edit]]:
    """Each edit of one update's parts, with its line's number."""
    variables = [part for part in parts if part.kind == "variable"]
    spellings = [lines[part.line - 1][slice(*part.columns)] for part in variables]
    for at, part in enumerate(variables):  # one other each, or these would swamp the other kinds
        if others := sorted(set(spellings) - {spellings[at]}):
            yield part.line, ("another variable", part.columns, others[at % len(others)])
    for part in parts:
        yield from ((part.line, edit) for edit in _of_part(part, lines[part.line - 1]))


def _of_part(part: Part, line: str) -> Iterator[Edit]:
    start, end = part.columns
    if part.kind == "number":
        number = line[start:end]
        larger = int(number) + 1 if number.isdigit() else float(number) + 1
        yield "a constant", part.columns, repr(larger)
    if part.kind == "sqrt":
        yield "a dropped sqrt", part.columns, f"({line[slice(*part.operands[0])]})"
    if part.kind == "operation":
        (_, left_end), (right_start, _) = part.operands
        # Python leaves an operand's parentheses out of its columns, so they may lie between.
        operator = re.compile(r"[^\s()]+").search(line, left_end, right_start)
        assert operator
        yield "an operator", operator.span(), OTHER_OPERATOR[operator[0]]
        if operator[0] in ("+", "-"):
            yield "a dropped term", part.columns, line[start : operator.start()].strip()
        if operator[0] == "+":
            yield "a dropped term", part.columns, line[operator.end() : end].strip()
