"""What each language must offer for its sampling loop to be cut into updates.

A `Loop` is the user's loop, stopped at a *checkpoint*: the start of a late iteration of an ordinary
run. Its variables can be read and set, and its statements can be run one at a time.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array

SHORTEST_LOOP = 120  # iterations: the checkpoint needs about half as many on either side
SPARE_ITERATIONS = 48  # of the real run that follow the checkpoint, and so can be run again
# The iterations before the checkpoint whose variables are kept, to be matched with the saved draws:
# a run of consecutive ones, and for a sampler that thins heavily, some around round numbers.
CONSECUTIVE, ROUND_NUMBER, ROUND_NUMBERS = 64, 50, 12
LARGE = 1000  # elements; a larger value is too costly to keep from each of those iterations
SHORT_LIST = 32  # items; a longer list is taken for a trace, and its items are not looked into
MOST_UNROLLED = 12  # iterations of an inner loop over chains or parameters
MOST_REPETITIONS = 500  # iterations of an inner loop for thinning


class NotFollowed(Exception):
    """The sampler cannot be cut into updates. The message is a clause that says why."""


class StatementError(Exception):
    """The user's code raised an error, or a variable could not be set."""


@contextmanager
def giving_up() -> Iterator[None]:
    """A loop may hold anything. What cannot be handled must not cost the sampler its verdict."""
    try:
        yield
    except (NotFollowed, EOFError, BrokenPipeError):  # the last two mean that a script has ended
        raise
    except Exception as error:
        cause = error if isinstance(error, StatementError) else f"{type(error).__name__}: {error}"
        raise NotFollowed(f"its loop could not be run a statement at a time ({cause})") from error


@dataclass(frozen=True)
class Row:
    """One index along one axis of an array, or one item of a long list."""

    axis: int
    index: int


# Where a value is kept: the number of a scope, a variable's name, and then any attributes, keys or
# rows within that variable.
Path = tuple[Any, ...]


class Kind(Enum):
    NUMBERS = auto()
    CONTAINER = auto()  # such as an object, a dict or a short list; its parts have their own paths
    LONG_LIST = auto()  # `numbers` has one mark for each item, which changes when the item does
    OTHER = auto()


@dataclass(frozen=True, eq=False)
class Value:
    """What a path held at one moment."""

    kind: Kind
    original: Any = None  # by which the language restores the value, or gives numbers its type
    numbers: Any = None  # an array that nothing changes afterwards
    identity: Hashable = None  # tells two values apart, unless they are numbers

    def __deepcopy__(self, _: object) -> "Value":
        return self

    def holding(self, numbers: Array) -> "Value":
        """Other numbers, in a value of the same type."""
        return Value(Kind.NUMBERS, self.original, numbers)

    def equals(self, other: "Value | None") -> bool:
        if other is None or self.kind is not other.kind:
            return False
        if self.kind is Kind.NUMBERS:
            return self is other or np.array_equal(self.numbers, other.numbers, equal_nan=True)
        return self.identity == other.identity


Snapshot = dict[Path, Value]
Line = tuple[str, int]  # a file, and a line in it


class Form(Enum):
    """Whether a statement could be replaced by the statements within it."""

    PLAIN = auto()
    CALL = auto()  # it calls one of the user's functions, perhaps
    BRANCH = auto()
    LOOP = auto()
    REPETITION = auto()  # a loop whose body never mentions the loop's variable


@dataclass(frozen=True, eq=False)
class Statement:
    code: Any  # by which the language runs it
    line: Line
    form: Form
    mentions: frozenset[Path]  # the variables that its own text reads
    assigns: frozenset[Path]  # those that its own text may assign, whole or in part
    header: frozenset[str] = frozenset()  # the names in a branch's condition or a loop's range
    may_exit: bool = False  # whether it can end the iteration early, as `continue` does


Action = Statement | tuple[Path, Value]  # run this, or set that


class Loop(Protocol):
    @property
    def body(self) -> Sequence[Statement]: ...

    @property
    def history(self) -> Mapping[int, Snapshot]:
        """The small values at the starts of earlier iterations. The checkpoint's is number 0."""

    def restore(self) -> None:
        """Put every variable back as it was at the checkpoint."""

    def advance(self, iterations: int) -> None:
        """Give a `for` loop's variable the value that it had so long after the checkpoint."""

    def snapshot(self, rows: Mapping[Path, Sequence[Row]]) -> Snapshot:
        """Every value. One that has not changed since the last snapshot is the same object.

        A path in `rows` is given as a container, whose parts are those of these rows that exist.
        """

    def run(
        self,
        actions: Sequence[Action],
        outputs: Sequence[Path] = (),
        rng: Generator | None = None,
        *,
        may_hang: bool = False,
    ) -> tuple[list[Value | None], bool]:
        """The values at `outputs` after the actions, and whether a statement ended the iteration.

        All random numbers come from `rng`. With `may_hang`, the variables hold values that the
        code does not expect, and an endless loop must end in a StatementError like any other fault.
        """

    def expand(self, statement: Statement, rng: Generator) -> list[list[Statement]]:
        """The statements that it would run now: one list for each iteration of a loop, and a single
        list for a call or a branch. There are none if it cannot be taken apart."""


def schedule(iterations: int) -> tuple[int, list[int]]:
    """For a loop of this length, the checkpoint and the iterations to keep. They count from 1."""
    checkpoint = iterations - SPARE_ITERATIONS
    # Samplers adapt and report at round numbers, and a typical iteration is wanted.
    checkpoint -= (checkpoint - 7) % 10
    first = checkpoint - ROUND_NUMBER * ROUND_NUMBERS
    kept = [
        at
        for at in range(max(2, first), checkpoint + 1)
        if at > checkpoint - CONSECUTIVE or at % ROUND_NUMBER <= 2
    ]
    return checkpoint, kept


def name_in(path: Path) -> str:
    """The last name in a path, which is what its user would call the value."""
    return next(key for key in reversed(path) if isinstance(key, str))
