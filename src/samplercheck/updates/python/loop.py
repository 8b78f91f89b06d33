"""A Python loop: watching its iterations in an ordinary run, and running its statements later."""

import ast
import copy
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from types import FrameType
from typing import Any

import numpy as np
from numpy.random import Generator

from samplercheck.suite.instrument.python_random import Redirection
from samplercheck.suite.instrument.random_errors import NotRedirected
from samplercheck.suite.instrument.variables import Variable
from samplercheck.suite.user_code.tracebacks import is_library
from samplercheck.updates.loop import (
    LARGE,
    SPARE_ITERATIONS,
    Action,
    Kind,
    NotFollowed,
    Path,
    Row,
    Snapshot,
    Statement,
    StatementError,
    Value,
    giving_up,
    name_in,
    schedule,
)
from samplercheck.updates.probing.generator import ProbingGenerator
from samplercheck.updates.python import values
from samplercheck.updates.python.expand import expanded
from samplercheck.updates.python.scopes import Cells, Scope, scopes_of
from samplercheck.updates.python.statements import LOOPS, Place, parsed, statements_of

MOST_LINES = 1_000_000  # of the user's code that one statement may run, where it may hang


class Watcher:
    """Is told of each iteration of one loop, whose length is known from an earlier run."""

    def __init__(self, iterations: int) -> None:
        self._checkpoint, kept = schedule(iterations)
        self._kept = set(kept)
        self.scopes: list[Scope] = []
        self.history: dict[int, Snapshot] = {}
        self.checkpoint: Snapshot = {}
        self.counters: list[dict[str, Any]] = []  # the `for` variables, from the checkpoint on

    @property
    def is_done(self) -> bool:
        return len(self.counters) == SPARE_ITERATIONS

    def tick(self, iteration: int, frame: FrameType) -> None:
        """At the start of an iteration, counted from 1."""
        if iteration in self._kept:
            if not self.scopes:
                self._begin(frame)
            if isinstance(own := self.scopes[0], Cells):
                own.update((k, v) for k, v in frame.f_locals.items() if k in own.cells)
            last = next(reversed(self.history.values()), {})
            self.history[iteration - self._checkpoint] = values.Walk({}, last, LARGE).of(
                self.scopes
            )
        if iteration == self._checkpoint:
            self.checkpoint = values.Walk({}, {}).of(self.scopes)
        if self.checkpoint and not self.is_done:
            self.counters.append({name: frame.f_locals[name] for name in self._targets})

    def _begin(self, frame: FrameType) -> None:
        self.scopes, self.code = scopes_of(frame), frame.f_code
        loops = (
            node for node in ast.walk(parsed(self.code.co_filename)) if isinstance(node, LOOPS)
        )
        self.node = next(node for node in loops if node.lineno == frame.f_lineno)
        names = ast.walk(self.node.target) if isinstance(self.node, ast.For) else ()
        self._targets = [
            name.id for name in names if isinstance(name, ast.Name) and name.id in frame.f_locals
        ]


@contextmanager
def opened(watcher: Watcher) -> Iterator["PythonLoop"]:
    """The loop that was watched, with the sources of randomness redirected while it is open."""
    if not watcher.is_done:
        raise NotFollowed("its loop is not of the same length in each run")
    with Redirection() as redirection:
        with giving_up():
            loop = PythonLoop(watcher, redirection)
        yield loop


class PythonLoop:
    """A `Loop`."""

    def __init__(self, watcher: Watcher, redirection: Redirection) -> None:
        self._scopes, self._redirection = watcher.scopes, redirection
        self._checkpoint, self._counters = watcher.checkpoint, watcher.counters
        self._last: Snapshot = {}
        self._unused = ProbingGenerator()
        self.history = watcher.history
        self.body = statements_of(watcher.node.body, Place(self._scopes, 0, watcher.code))
        self._first_scopes = len(self._scopes)  # later ones are those of inlined functions
        self._replaced = _replaced(list(self.history.values()))
        self.restore()
        others = [path for path, value in self._checkpoint.items() if value.kind is Kind.OTHER]
        redirection.hold(
            Variable(name_in(path), partial(self._held_or_none, path), partial(self._set, path))
            for path in others
        )
        self._checkpoint = values.Walk({}, self._checkpoint).of(self._scopes)

    def _held(self, path: Path) -> Any:
        held: Any = self._scopes[path[0]]
        for key in path[1:]:
            held = values.part(held, key)
        return held

    def _held_or_none(self, path: Path) -> Any:
        with suppress(LookupError, AttributeError, TypeError):
            return self._held(path)
        return None

    def _set(self, path: Path, new: Any) -> None:
        values.set_part(self._scopes[path[0]], path[1:], new)

    def restore(self) -> None:
        for path, value in self._checkpoint.items():
            with _reported():
                is_numbers = value.kind is Kind.NUMBERS
                held = values.refill(value) if is_numbers else values.restored(value)
                if self._held_or_none(path) is not held:
                    self._set(path, held)

    def advance(self, iterations: int) -> None:
        self._scopes[0].update(self._counters[iterations])

    def snapshot(self, rows: Mapping[Path, Sequence[Row]]) -> Snapshot:
        self._last = values.Walk(rows, self._last).of(self._scopes)
        return self._last

    def run(
        self,
        actions: Sequence[Action],
        outputs: Sequence[Path] = (),
        rng: Generator | None = None,
        *,
        may_hang: bool = False,
    ) -> tuple[list[Value | None], bool]:
        made: dict[int, tuple[Value, Any]] = {}  # so that two names of one array stay so
        copies: dict[int, Any] = {}
        has_ended = False
        limit = _limited() if may_hang else nullcontext()
        with _reported(), self._redirection.drawing_from(rng or self._unused), limit:
            for action in actions:
                if isinstance(action, tuple):
                    self._set(action[0], self._own(action[0], _made(action[1], made), copies))
                elif has_ended := bool(action.code.run()):
                    break
                else:
                    made.clear()
        found = map(self._held_or_none, outputs)
        return [None if held is None else values.value_of(held) for held in found], has_ended

    def _own(self, path: Path, held: Any, copies: dict[int, Any]) -> Any:
        """A copy of a container that may be shared by chance, or setting one of its parts would
        change another variable. A function that was passed the container gets that copy too."""
        if path in self._replaced:
            copies.setdefault(id(held), own := copy.copy(held))
            return own
        return copies.get(id(held), held) if path[0] >= self._first_scopes else held

    def expand(self, statement: Statement, rng: Generator) -> list[list[Statement]]:
        with _reported(), self._redirection.drawing_from(rng):
            return expanded(statement)


def _replaced(snapshots: Sequence[Snapshot]) -> set[Path]:
    """The containers that are not one object throughout. Such a one may be the same object as
    another for a while, as a state is with its proposal or with the last item of its trace."""
    last = snapshots[-1]
    containers = (path for path, value in last.items() if value.kind is Kind.CONTAINER)
    return {
        path
        for path in containers
        if not callable(held := last[path].original.container)
        and any(
            getattr(s[path].original, "container", held) is not held for s in snapshots if path in s
        )
    }


def _made(value: Value, made: dict[int, tuple[Value, Any]]) -> Any:
    if value.kind is not Kind.NUMBERS:
        return values.restored(value)
    if not isinstance(value.original, np.ndarray | list):
        return values.built_like(value.original, value.numbers)
    twin = made.get(id(value.original))
    if not (twin and twin[0].equals(value)):
        twin = made[id(value.original)] = value, values.built_like(value.original, value.numbers)
    return twin[1]


@contextmanager
def _reported() -> Iterator[None]:
    try:
        yield
    except NotRedirected as error:
        raise StatementError(str(error)) from error
    except StatementError:
        raise
    except (Exception, SystemExit) as error:
        raise StatementError(f"{type(error).__name__}: {error}") from error


@contextmanager
def _limited() -> Iterator[None]:
    lines = 0

    def count(frame: FrameType, event: str, _: Any) -> Any:
        nonlocal lines
        if (lines := lines + 1) > MOST_LINES:
            raise StatementError("it does not end")
        return None if event == "call" and is_library(frame.f_code.co_filename) else count

    earlier = sys.gettrace()
    sys.settrace(count)
    try:
        yield
    finally:
        sys.settrace(earlier)
