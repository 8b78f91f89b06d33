"""An R loop, as seen from Python. serve.R answers each request.

A path travels as its keys joined by SEPARATOR, each after a letter for its kind. A value travels as
two arrays: a description (kind, original, type of number, and dimensions), and its numbers.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path as File
from typing import IO, Any

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.suite.instrument.r_messages import (
    R_MESSAGES,
    Message,
    read_message,
    write_message,
)
from samplercheck.suite.instrument.r_random import R_RANDOM, answer
from samplercheck.suite.instrument.random_errors import NotRedirected
from samplercheck.updates import loop
from samplercheck.updates.loop import (
    Action,
    Form,
    Kind,
    Path,
    Row,
    Snapshot,
    Statement,
    StatementError,
    Value,
)

HOOK = str(File(__file__).with_name("serve.R"))
SEPARATOR = "\x1f"
KINDS = (Kind.NUMBERS, Kind.CONTAINER, Kind.LONG_LIST, Kind.OTHER)  # as values.R numbers them
ABSENT = len(KINDS)
TYPES = (np.float64, np.int64, np.bool_)  # R's double, integer and logical
REPLY, FAILURE = "(reply)", "(failure)"  # any other first word is the name of a random function


def hook_settings(iterations: int) -> dict[str, Any]:
    checkpoint, kept = loop.schedule(iterations)
    limits = ("LARGE", "SHORT_LIST", "SPARE_ITERATIONS", "MOST_UNROLLED", "MOST_REPETITIONS")
    files = [R_MESSAGES, *(File(HOOK).with_name(name) for name in ("values.R", "statements.R"))]
    return {
        "checkpoint": checkpoint,
        "kept": kept,
        "limits": {name: getattr(loop, name) for name in limits},
        "files": list(map(str, files)),
        "random": str(R_RANDOM),
    }


@cache
def _text(path: Path) -> str:
    keys = (
        f"r{key.axis}:{key.index}"
        if isinstance(key, Row)
        else f"{'s' if isinstance(key, str) else 'i'}{key}"
        for key in path
    )
    return SEPARATOR.join(keys)


@cache
def _path(text: str) -> Path:
    read: dict[str, Callable[[str], Any]] = {
        "s": str,
        "i": int,
        "r": lambda row: Row(*map(int, row.split(":"))),
    }
    return tuple(read[key[0]](key[1:]) for key in text.split(SEPARATOR))


def _values(arrays: Mapping[str, Array]) -> Iterator[Value | None]:
    parts = iter(arrays.values())
    for description, numbers in zip(parts, parts, strict=True):
        kind, original, code, *shape = map(int, description.tolist())
        if kind == ABSENT:
            yield None
        elif KINDS[kind] in (Kind.NUMBERS, Kind.LONG_LIST):
            is_exact = not code or not np.isnan(numbers).any()
            numbers = numbers.astype(TYPES[code * is_exact]).reshape(shape, order="F")
            yield Value(KINDS[kind], original, numbers, original)
        else:
            # Two containers of one size are alike, as their parts have paths of their own.
            yield Value(KINDS[kind], original, identity=tuple(shape) or original)


class RLoop:
    """A `Loop`. Any method raises EOFError or BrokenPipeError if R has ended."""

    def __init__(self, reading: IO[bytes], writing: IO[bytes]) -> None:
        self._reading, self._writing = reading, writing
        self._roots: dict[Path, Snapshot] = {}  # the last snapshot, by variable
        self._rows: Mapping[Path, Sequence[Row]] | None = None
        self.history: dict[int, Snapshot] = {}
        while (message := read_message(reading)).words[0] != REPLY:
            self.history[int(message.words[0])] = self._updated(message)
        self.body = self._statements(message)[0]

    def _ask(
        self, words: Sequence[str], arrays: Sequence[Any] = (), rng: Generator | None = None
    ) -> Message:
        write_message(self._writing, Message(words, {str(n): a for n, a in enumerate(arrays)}))
        while (message := read_message(self._reading)).words[0] not in (REPLY, FAILURE):
            try:
                if rng is None:
                    raise StatementError("it draws random numbers where it did not before")
                reply = answer(message, rng)
            except BaseException as error:
                write_message(self._writing, Message([FAILURE]))
                read_message(self._reading)
                if isinstance(error, NotRedirected):
                    raise StatementError(str(error)) from None
                raise
            write_message(self._writing, reply)
        if message.words[0] == FAILURE:
            raise StatementError(message.words[1])
        return message

    def _updated(self, message: Message) -> Snapshot:
        """The message has all the parts of each variable that has changed."""
        changed: dict[Path, Snapshot] = {}
        for text, value in zip(message.words[1:], _values(message.arrays), strict=True):
            path = _path(text)
            parts, before = (
                changed.setdefault(path[:2], {}),
                self._roots.get(path[:2], {}).get(path),
            )
            if value:
                parts[path] = (
                    before
                    if before and value.original == before.original and value.equals(before)
                    else value
                )
        self._roots |= changed
        return {path: value for parts in self._roots.values() for path, value in parts.items()}

    def _statements(self, message: Message) -> list[list[Statement]]:
        """Each has five words, and an array of its number, line and whether it may exit. A last
        array lists the statements by their order here, with 0 after each group."""
        *numbers, order = (list(map(int, array)) for array in message.arrays.values())
        found = []
        for at, (number, line, may_exit) in enumerate(numbers):
            file, form, *lists = message.words[1 + 5 * at : 6 + 5 * at]
            mentions, assigns, header = (
                frozenset(filter(None, text.split("\n"))) for text in lists
            )
            paths = (frozenset(map(_path, texts)) for texts in (mentions, assigns))
            found.append(
                Statement(
                    number,
                    (file, line),
                    Form[form],
                    next(paths),
                    next(paths),
                    header,
                    bool(may_exit),
                )
            )
        groups: list[list[Statement]] = [[]]
        for place in order:
            groups[-1].append(found[place - 1]) if place else groups.append([])
        return groups[:-1]

    def restore(self) -> None:
        self._ask(["restore"])

    def advance(self, iterations: int) -> None:
        self._ask(["advance"], [[iterations]])

    def snapshot(self, rows: Mapping[Path, Sequence[Row]]) -> Snapshot:
        if rows != self._rows:
            arrays = [[n for row in each for n in (row.axis, row.index)] for each in rows.values()]
            self._ask(["set_rows", *map(_text, rows)], arrays)
            self._rows = dict(rows)
        return self._updated(self._ask(["snapshot"]))

    def run(
        self,
        actions: Sequence[Action],
        outputs: Sequence[Path] = (),
        rng: Generator | None = None,
        *,
        may_hang: bool = False,  # R stops at a condition that is NaN, so it needs no limit
    ) -> tuple[list[Value | None], bool]:
        numbers, words, arrays = [], [], list[Any]()
        for action in actions:
            numbers.append(0 if isinstance(action, tuple) else action.code)
            if isinstance(action, tuple):
                path, value = action
                words.append(_text(path))
                description, flat = [KINDS.index(value.kind), value.original or 0], ()
                if value.kind is Kind.NUMBERS:
                    description += ["fib".find(value.numbers.dtype.kind), *value.numbers.shape]
                    flat = value.numbers.ravel(order="F")
                arrays += [description, flat]
        reply = self._ask(["run", *words, *map(_text, outputs)], [numbers, *arrays], rng)
        return list(_values(reply.arrays)), reply.words[1] == "TRUE"

    def expand(self, statement: Statement, rng: Generator) -> list[list[Statement]]:
        return self._statements(self._ask(["expand"], [[statement.code]], rng))
