"""What a script's runner is asked to do, and what it reports. Both languages use these fields."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from samplercheck.draws import Array

REQUEST = "SAMPLERCHECK_REQUEST"  # the environment variable that names the request's file
STATEMENTS = "statements"  # stands for a loop's name: the script's top-level statements, in turn
WHOLE = "*"  # in `Request.saved`, the key of one object that holds all the draws

# A first run looks at the script's variables from time to time. The looks are numbered.
LONG_LOOP = 30  # iterations; a shorter loop is over chains or parameters, and is no sampler
LOOK_SPACING = 1.3  # a loop is looked at again when its count of iterations has grown so much
WATCHED_ENTRIES = 8  # of one loop; an inner loop is entered in every sweep, and looks take time
MOST_NUMBERS = 1000  # that a look takes from one variable, evenly spaced


@dataclass(frozen=True)
class Request:
    """One run. Whatever it leaves to chance is fixed, so the same request gives the same run."""

    saved: Mapping[str, str] = field(default_factory=dict)  # expressions to evaluate at the end
    keep: tuple[str, ...] | None = None  # the variables to report; None for all
    is_first: bool = False  # watch every loop, and report what changed when
    # At this entry of this loop, or of STATEMENTS, every generator is moved to another stream,
    # which `stream` selects. So is any that is seeded later. Stream 0 leaves them as they are.
    switch_at: tuple[str, int] = (STATEMENTS, 0)
    stream: int = 0
    # Code to load before the script: "module:function" in Python, which is called with the request
    # as a dict, or the path of an R file. It can set `on_tick`, which is then called at the start
    # of each iteration of `hooked_loop`, and `on_end`, which is called at the script's end. See
    # python/loops.py and r/loops.R.
    hook: str = ""
    hooked_loop: str = ""
    hook_settings: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Stretch:
    """One execution of a long loop, from entry to exit, or of a top-level statement."""

    loop: str  # FILE#N for the file's Nth loop, or STATEMENTS
    entry: int  # 1 for the first time that this loop was entered, or for the first statement
    file: str  # relative to the script's folder
    line: int
    iterations: int
    first_look: int
    last_look: int
    is_random: bool  # whether it used a generator that the runner knows of
    new_numbers: Array  # some that a variable held at the last look, and not at the first
    moving: tuple[str, ...]  # the local variables that changed while it ran

    def is_running_at(self, look: int) -> bool:
        """Whether a change that was seen at this look was made within the stretch."""
        return self.first_look < look <= self.last_look

    def is_within(self, outer: "Stretch") -> bool:
        return outer.first_look <= self.first_look <= outer.last_look


class Attributes(dict[str, Any]):
    """The attributes of a Python object, as opposed to the entries of a dict."""


@dataclass(frozen=True)
class Outcome:
    """What a script held at its end, as the plain values of `readers.raw.values`."""

    variables: Mapping[str, Any]
    saved: Mapping[str, Any]  # by the keys of the request's `saved`
    saved_errors: Mapping[str, str]  # the same, for the expressions that failed
    stretches: tuple[Stretch, ...]  # in the order in which they began
    changes: Mapping[str, tuple[int, ...]]  # by variable, the looks at which it was new or changed
    notes: tuple[str, ...]  # what was done otherwise than in a plain run
    seconds: float
