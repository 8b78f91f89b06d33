"""Reading a Stan program from its files, and tracing Stan's errors back to the user's own lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from samplercheck.engines.stan.language import source
from samplercheck.engines.stan.language.older_syntax import translated
from samplercheck.engines.stan.language.source import STRING, as_written
from samplercheck.errors import InputError, listed
from samplercheck.findings import GATES
from samplercheck.readers.raw.limits import MOST_NESTING
from samplercheck.readers.raw.text import read_text
from samplercheck.result import Finding
from samplercheck.suite.case import Case
from samplercheck.suite.dependencies.tracking import about_to_read

NOT_CODE = re.compile(
    rf"""//[^\n]*|/\*.*?\*/|{STRING}|#include\s+(?P<file>{STRING}|<[^>\n]*>|'[^'\n]*'|\S+)"""
    r"|(?P<older_comment>#[^\n]*)",
    re.DOTALL,
)
INCLUDED = "#"  # marks the place of an include, once every other # has gone
# How Stan's compiler and CmdStan give a place, and how the compiler quotes the lines around it.
PLACE = re.compile(r"in '[^'\n]*', line (\d+), column \d+(?: to (?:line \d+, )?column \d+)?")
EXCERPT = re.compile(r"^ *-{9,}\n.*?^ *-{9,}\n", re.DOTALL | re.MULTILINE)


@dataclass(frozen=True)
class Line:
    """One line of a program, with the place where the user wrote it."""

    code: str  # without comments
    path: Path
    number: int
    written: str
    has_older_comment: bool = False


@dataclass(frozen=True)
class Program:
    """A program in today's syntax, with its includes expanded and its comments removed.

    Brackets and punctuation inside strings are blanked, so that they cannot be mistaken for code.
    """

    text: str
    lines: tuple[Line, ...]  # the origin of each line of `text`
    changes: tuple[str, ...]  # what was translated from an older syntax

    def notes(self, engine: str) -> tuple[Finding, ...]:
        message = (
            "The Stan program is in an older syntax. It was run with these translated: "
            f"{listed(self.changes, len(self.changes))}."
        )
        return (GATES["engine"].finding(message, engine=engine),) if self.changes else ()

    def traced(self, message: str) -> str:
        """Stan's message about `text`, with the place, the line and the names that the user wrote.

        Columns are left out, because the translation moves them.
        """
        if not (place := PLACE.search(message)):
            return as_written(message)
        line = self._line(place)
        message = EXCERPT.sub(lambda _: f"{line.number:>6}:  {line.written}\n", message)
        return as_written(PLACE.sub(self._describe, message))

    def _line(self, place: re.Match[str]) -> Line:
        return self.lines[min(int(place[1]), len(self.lines)) - 1]

    def _describe(self, place: re.Match[str]) -> str:
        line = self._line(place)
        return f"at line {line.number} of {line.path.name}"


def read(case: Case) -> Program:
    """The case's program.

    Includes are looked for beside the main file, or in the working folder for a program given as
    text.
    """
    path = case.path("stan")
    return _program(tuple(_lines(case.text("stan"), path, path.parent, 0)))


def read_file(path: Path) -> Program:
    return _program(tuple(_lines_of_file(path, path.parent, 0)))


def parameters(case: Case) -> tuple[str, ...]:
    return source.written_names(read(case).text, "parameters")


@lru_cache(maxsize=4)  # one check reads the same program many times
def _program(lines: tuple[Line, ...]) -> Program:
    is_older = any(line.has_older_comment for line in lines)
    text, changes = translated("\n".join(line.code for line in lines), is_older)
    return Program(text, lines, (*changes, *["`#` comments"] * is_older))


def _lines_of_file(path: Path, folder: Path, depth: int) -> Iterator[Line]:
    if depth > MOST_NESTING:
        raise InputError(f"{path}: includes itself")
    about_to_read(path)
    return _lines(read_text(path), path, folder, depth)


def _lines(text: str, path: Path, folder: Path, depth: int) -> Iterator[Line]:
    """The lines of a file, with those of each included file in its place."""
    includes: dict[int, list[str]] = {}
    commented = set()

    def cleaned(match: re.Match[str]) -> str:
        if match[0].startswith('"'):
            return re.sub(r"[][(){};,=#]", " ", match[0])
        if match["older_comment"]:
            commented.add(text.count("\n", 0, match.start()))
        if match["file"]:
            includes.setdefault(text.count("\n", 0, match.start()), []).append(match["file"])
        return (INCLUDED if match["file"] else " ") + "\n" * match[0].count("\n")

    pairs = zip(NOT_CODE.sub(cleaned, text).split("\n"), text.split("\n"), strict=True)
    for at, (code, written) in enumerate(pairs):
        line = Line(code, path, at + 1, written, at in commented)
        *before, last = code.split(INCLUDED)
        for part, file in zip(before, includes.get(at, ()), strict=True):
            yield replace(line, code=part)
            yield from _lines_of_file(folder / file.strip("\"'<>"), folder, depth + 1)
        yield replace(line, code=last)
