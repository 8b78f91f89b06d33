"""A Stan program as a row of tokens, which can be edited without moving anything to another line.

The program need not be valid: what makes no sense is left for Stan's compiler to report.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

from samplercheck.engines.stan.language.source import NAME, STRING, TYPE

NUMBER = r"(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
TUPLE_INDEX = r"(?<=[\w)\]])\.(?=\d)"  # the dot of `pair.1`, which does not start a number
TOKEN = re.compile(rf"(\s*)({STRING}|{TUPLE_INDEX}|{NUMBER}|\w+|&&|\|\||\.[*/]=|[-+*/<>=!]=|\S)")
OPENING, CLOSING = ("(", "[", "{"), (")", "]", "}")
ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=", ".*=", "./=")
CONTROL = ("if", "for", "while", "profile")  # each takes brackets, and then a statement


@dataclass(frozen=True)
class Declared:
    """A name where it is declared: a variable, an argument or a loop's counter."""

    at: int  # the position of the name
    type: range  # the positions of its type, without `array[...]`; empty for a loop's counter


@dataclass(frozen=True)
class Function:
    """A user's function, where it is defined or declared in advance."""

    at: int  # the position of the name
    body: range


class Tokens:
    """`tokens[at]` is a token as it was read, or "" beyond either end. Edits go in `edited`."""

    def __init__(self, text: str) -> None:
        matches = TOKEN.findall(text.rstrip())
        self.words: list[str] = [word for _, word in matches]
        self.spaces: list[str] = [*(space for space, _ in matches), text[len(text.rstrip()) :]]
        self.edited = [*self.words, ""]
        self._partners: dict[int, int] = {}
        unclosed = []
        for at, word in enumerate(self.words):
            if word in OPENING:
                unclosed.append(at)
            elif word in CLOSING and unclosed:
                start = unclosed.pop()
                self._partners |= {start: at, at: start}

    def __getitem__(self, at: int) -> str:
        return self.words[at] if 0 <= at < len(self.words) else ""

    def text(self, span: range | None = None) -> str:
        """The whole edited program, or a span of it on one line."""
        if span is None:
            return "".join(map(str.__add__, self.spaces, self.edited))
        return "".join(" " * bool(self.spaces[at]) + self.edited[at] for at in span).strip()

    def remove(self, span: range) -> None:
        for at in span:
            self.edited[at], self.spaces[at] = "", "\n" * self.spaces[at].count("\n")

    def surround(self, span: range, before: str, after: str) -> None:
        self.edited[span[0]] = before + self.edited[span[0]]
        self.edited[span[-1]] += after

    def find(self, *words: str) -> list[int]:
        return [at for at, word in enumerate(self.words) if word in words]

    def is_name(self, at: int) -> bool:
        return bool(NAME.fullmatch(self[at]))

    def partner(self, at: int) -> int:
        """The position of the matching bracket, or `at` itself if there is none."""
        return self._partners.get(at, at)

    def inside(self, opening: int) -> range:
        return range(opening + 1, self.partner(opening))

    def onward(self, start: int) -> Iterator[int]:
        """The positions up to the end of the enclosing brackets, skipping what brackets hold."""
        while self[start] not in ("", *CLOSING):
            yield start
            start = self.partner(start) + 1

    def outermost(self, span: range) -> Iterator[int]:
        """The positions in a span, skipping what brackets hold."""
        return takewhile(span.__contains__, self.onward(span.start))

    def until(self, start: int, *ends: str) -> range:
        """From `start` up to the first of `ends` outside brackets, or to an enclosing bracket."""
        stop = start
        for at in self.onward(start):
            if self[at] in ends:
                break
            stop = self.partner(at) + 1
        return range(start, stop)

    def operand_before(self, stop: int, *starts: str) -> range:
        """Back from `stop` to the last of `starts`, an enclosing bracket or a statement's start."""
        at = stop
        while self[at - 1] not in ("", *starts, *OPENING) and not self.starts_statement(at):
            at = self.partner(at - 1) if self[at - 1] in CLOSING else at - 1
        return range(at, stop)

    def commas(self, opening: int) -> list[int]:
        return [at for at in self.onward(opening + 1) if self[at] == ","]

    def after_indices(self, at: int) -> int:
        """The position after any `[...]` that start at `at`."""
        while self[at] == "[":
            at = self.partner(at) + 1
        return at

    def starts_statement(self, at: int) -> bool:
        """Whether a statement can start here. This is also true in the braces of an array."""
        if self[at - 1] == ")":
            return self[self.partner(at - 1) - 1] in CONTROL
        return self[at - 1] in (";", "{", "}", "else")

    def end_of_statement(self, start: int) -> int:
        """The position just after the statement that starts at `start`."""
        if self[start] == "{":
            return self.partner(start) + 1
        if self[start] not in CONTROL:
            return self.until(start, ";").stop + 1
        end = self.end_of_statement(self.partner(start + 1) + 1)
        has_else = self[start] == "if" and self[end] == "else"
        return self.end_of_statement(end + 1) if has_else else end

    @cached_property
    def declared(self) -> list[Declared]:
        """Every declared name, in order, except those of tuples."""
        found = [Declared(at + 2, range(0)) for at in self.find("for")]
        for start in (at for at, word in enumerate(self.words) if TYPE.fullmatch(word)):
            at = start + 1
            if self[at] == "<":
                at = self.until(at, ">", ";").stop + 1
            span = range(start, self.after_indices(at))
            names = [span.stop]
            if not self.is_name(span.stop) or self[span.stop + 1] == "(":
                continue
            if self[(rest := self.until(span.stop, ";")).stop] == ";":  # as in `real a, b;`
                names += [at + 1 for at in self.outermost(rest) if self[at] == ","]
            found += [Declared(at, span) for at in names]
        return sorted((one for one in found if self.is_name(one.at)), key=lambda one: one.at)

    def declaration_of(self, at: int) -> Declared | None:
        """Stan lets no name hide another, so the latest declaration is the one that applies."""
        earlier = (one for one in reversed(self.declared) if one.at <= at)
        return next((one for one in earlier if self[one.at] == self[at]), None)

    def type_of(self, at: int) -> str:
        """The type of a variable, or of an array's elements, such as "int"; "" if it is unknown."""
        declared = self.declaration_of(at)
        return self[declared.type[0]] if declared and declared.type else ""

    def is_array(self, at: int) -> bool:
        declared = self.declaration_of(at)
        return bool(declared and declared.type and self[declared.type[0] - 1] == "]")

    @cached_property
    def functions(self) -> list[Function]:
        block = self.onward(2) if self[0] == "functions" else ()
        openings = [at for at in block if self[at] == "(" and self[at - 1] != "tuple"]
        return [Function(at - 1, self.inside(self.partner(at) + 1)) for at in openings]

    def calls(self) -> list[int]:
        """The position of each name that is followed by `(`, except in a function's header."""
        headers = {function.at for function in self.functions}
        return [at - 1 for at in self.find("(") if self.is_name(at - 1) and at - 1 not in headers]
