"""The states of the pilot run at which a fault that typical states miss is most likely to show.

Those are the states at which a variable is extreme, a category has fewest members, or the block
runs lines of its code that it does not usually run.
"""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.suite.sampler import State, clone, is_public
from samplercheck.suite.user_code.tracebacks import is_library

MOST_EXTREMES, MOST_BRANCHES = 6, 4  # states for one block: each costs as much as a typical one
RARE_LINE = 0.5  # a line that runs in a smaller share of calls could be missed by typical states
MOST_TRACED_LINES = 200_000  # tracing slows a loop in pure Python tenfold, so it stops after these
MOST_CATEGORIES = 50

Line = tuple[str, int]
Feature = tuple[str, int]  # a key, and which of its scores


class Extremes:
    """Scores the values of each variable, and remembers the highest scores so far."""

    def __init__(self, states: Sequence[State], keys: frozenset[str]) -> None:
        self.highest: dict[Feature, float] = {}
        self._scorers = {
            key: scorer
            for key in sorted(filter(is_public, keys))
            if (scorer := _scorer([state.get(key) for state in states]))
        }

    def records(self, values: Mapping[str, Any]) -> list[Feature]:
        """The features in which these values go further than any before them."""
        found = []
        for key in (key for key in values if key in self._scorers):
            try:
                scores = self._scorers[key](values[key])
            except (TypeError, ValueError):  # it has changed its shape
                continue
            for at, score in enumerate(scores):
                if score > self.highest.get((key, at), -np.inf):
                    self.highest[key, at] = score
                    found.append((key, at))
        return found


def _scorer(values: list[Any]) -> Callable[[Any], tuple[float, ...]] | None:
    """How far a value lies above and below the typical ones, in sd; or how small its least
    category is."""
    try:
        typical = np.array(values, float)
    except (TypeError, ValueError):
        return None
    if not typical.size or not np.isfinite(typical).all():
        return None
    mean, sd = typical.mean(axis=0), typical.std(axis=0)
    sd = np.where(sd > 0, sd, 1.0)
    if typical.ndim == 1:
        centre, scale = float(mean), float(sd)
        return lambda value: ((value - centre) / scale, (centre - value) / scale)
    categories = np.unique(typical)
    if len(categories) <= MOST_CATEGORIES and not np.any(categories % 1):
        return lambda value: _category_scores(np.ravel(value), categories)

    def scores(value: Array) -> tuple[float, float]:
        z = (value - mean) / sd
        return float(z.max()), float(-z.min())

    return scores


def _category_scores(labels: Array, categories: Array) -> tuple[float, float]:
    """An empty category scores as high as a value four sd out."""
    counts = (labels[:, None] == categories).sum(axis=0)
    return 4 / (1 + counts.min()), 4 * counts.max() / len(labels)


class LineTracer:
    """Finds which of the user's lines a call runs."""

    def __init__(self) -> None:
        self.left = MOST_TRACED_LINES
        self._lines: set[Line] = set()

    @contextmanager
    def tracing(self) -> Iterator[set[Line]]:
        """Yields the set that will hold them. It stays empty under a debugger or coverage tool."""
        self._lines = set()
        if self.left <= 0 or sys.gettrace():
            yield self._lines
            return
        sys.settrace(self._on_call)
        try:
            yield self._lines
        finally:
            sys.settrace(None)

    def _on_call(self, frame: FrameType, *_: Any) -> Any:
        return None if is_library(frame.f_code.co_filename) else self._on_line

    def _on_line(self, frame: FrameType, *_: Any) -> Any:
        self.left -= 1
        self._lines.add((frame.f_code.co_filename, frame.f_lineno))
        return self._on_line


class UnusualStates:
    """Collects them for one block."""

    def __init__(self, looked_up: set[str], writes: set[str]) -> None:
        self._looked_up, self._writes = looked_up, writes
        self._pending: list[Feature] = []
        self._extreme: dict[Feature, State] = {}
        self._first_state: dict[Line, State] = {}
        self._calls: dict[Line, int] = {}
        self._traced = 0

    def expect(self, records: list[Feature]) -> None:
        """The block's next call will start from values that are the most extreme so far."""
        self._pending += [feature for feature in records if feature[0] in self._looked_up]

    def before_call(self, state: State, is_traced: bool) -> State | None:
        """Returns a copy of the state, if it may turn out to be needed."""
        kept = clone(state) if self._pending or is_traced else None
        if kept is not None:
            self._extreme |= dict.fromkeys(self._pending, kept)
        self._pending = []
        return kept

    def after_call(self, before: State | None, lines: set[Line]) -> None:
        if before is not None and lines:
            self._traced += 1
            for line in lines:
                self._calls[line] = self._calls.get(line, 0) + 1
                self._first_state.setdefault(line, before)

    def chosen(self, extremes: Extremes) -> list[State]:
        """The rarest branches first, then the extremes of its own variables, then of the others."""
        rare = sorted((n, line) for line, n in self._calls.items() if n < RARE_LINE * self._traced)
        features = sorted(
            self._extreme, key=lambda f: (f[0] not in self._writes, -extremes.highest[f])
        )
        branches = _distinct([self._first_state[line] for _, line in rare])[:MOST_BRANCHES]
        far = _distinct([self._extreme[feature] for feature in features])[:MOST_EXTREMES]
        return _distinct(branches + far)


def _distinct(states: list[State]) -> list[State]:
    return list({id(state): state for state in states}.values())
