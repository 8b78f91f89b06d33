"""What instrumented code calls as it enters a loop, starts an iteration or starts a statement.

A first run uses these calls to look at the variables. A later run uses them to switch to other
random numbers at the right point. r/loops.R does the same for R.
"""

import inspect
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import FrameType
from typing import Any, TypeVar

import numpy as np

from samplercheck.draws import Array
from samplercheck.scripts import records
from samplercheck.scripts.python import generators
from samplercheck.scripts.python.values import numbers_in
from samplercheck.scripts.records import STATEMENTS

T = TypeVar("T")
Seen = dict[tuple[str, bool], Array]  # by a variable's name, and whether it is local

# For a hook to set. It is called at the start of each iteration of the request's `hooked_loop`,
# with the number of the loop's entry and of the iteration, both from 1, and the loop's frame.
on_tick: Callable[[int, int, FrameType], None] | None = None
on_end: Callable[[], None] | None = None  # likewise; it is called once the script has ended

changes: dict[str, list[int]] = {}  # by top-level variable, the looks at which it changed
retired: set[str] = set()  # loops of no more interest, which then make no calls and run at speed


@dataclass
class _Loop:
    entries: int = 0
    iterations: int = 0  # since the last entry
    due: float = math.inf  # the next iteration at which there is more to do than to count
    stretch: dict[str, Any] = field(default_factory=dict)  # empty unless it is being watched
    first_seen: Seen = field(default_factory=dict)  # as that stretch began
    generators: int = 0  # their checksum then


@dataclass
class _Run:
    request: Mapping[str, Any] = field(default_factory=dict)
    globals: dict[str, Any] = field(default_factory=dict)
    main_frame: FrameType | None = None
    looks: int = 0
    last_seen: Seen = field(default_factory=dict)
    stretches: list[dict[str, Any]] = field(default_factory=list)


_run = _Run()
_loops: defaultdict[str, _Loop] = defaultdict(_Loop)


def start(request: Mapping[str, Any], names: dict[str, Any]) -> None:
    _run.request, _run.globals = request, names


def script_globals() -> dict[str, Any]:
    return _run.globals


def is_followed(loop: str) -> bool:
    request = _run.request
    return bool(request["is_first"]) or loop in (request["switch_at"][0], request["hooked_loop"])


def top_level() -> dict[str, Any]:
    """The script's globals, and the locals of its function main."""
    return {**_run.globals, **(_run.main_frame.f_locals if _run.main_frame else {})}


def seeded(result: T) -> T:
    generators.after_seeding(result)
    return result


def statement(file: str, line: int) -> None:
    if _run.request:  # which is empty in a process that the script started afresh
        if (frame := _caller()).f_code.co_name == "main":
            _run.main_frame = frame
        finish()
        _enter(STATEMENTS, file, line, None)


def enter(name: str, line: int) -> None:
    if _run.request:
        _enter(name, name.rpartition("#")[0], line, _caller())


def tick(name: str) -> None:
    loop = _loops[name]
    loop.iterations += 1
    if loop.iterations >= loop.due:
        if loop.stretch:
            _look_again(loop, _caller())
            loop.due = loop.iterations * records.LOOK_SPACING
        elif on_tick:
            on_tick(loop.entries, loop.iterations, _caller())


def finish() -> None:
    """Close the top-level statement that is under way."""
    if _loops[STATEMENTS].stretch:
        _look_again(_loops[STATEMENTS], None)


def stretches() -> list[dict[str, Any]]:
    """The fields of each `records.Stretch`."""
    for loop in _loops.values():
        _close(loop)
    return _run.stretches


def _caller() -> FrameType:
    frame = inspect.currentframe()
    assert frame
    assert frame.f_back
    assert frame.f_back.f_back
    return frame.f_back.f_back


def _enter(name: str, file: str, line: int, frame: FrameType | None) -> None:
    loop, request = _loops[name], _run.request
    _close(loop)
    loop.entries += 1
    loop.iterations = 0
    is_hooked = name == request["hooked_loop"]
    loop.due = 1 if is_hooked else math.inf
    if request["stream"] and [name, loop.entries] == request["switch_at"]:
        generators.switch(request["stream"])
    if request["is_first"] and (name == STATEMENTS or loop.entries <= records.WATCHED_ENTRIES):
        loop.first_seen, loop.generators = _look(frame), generators.checksum()
        loop.due = records.LONG_LOOP
        loop.stretch = {"loop": name, "entry": loop.entries, "file": file, "line": line}
        loop.stretch |= {"first_look": _run.looks, "moving": set()}
    elif not is_hooked and (name != request["switch_at"][0] or generators.is_switched()):
        retired.add(name)


def _close(loop: _Loop) -> None:
    loop.stretch["iterations"] = loop.iterations
    loop.stretch, loop.first_seen = {}, {}


def _look_again(loop: _Loop, frame: FrameType | None) -> None:
    stretch, first, seen = loop.stretch, loop.first_seen, _look(frame)
    if "last_look" not in stretch:
        _run.stretches.append(stretch)
    changed = _differing(seen, first)
    new = (np.setdiff1d(seen[key], first.get(key, ())) for key in changed)
    stretch["new_numbers"] = np.concatenate([[], *new])
    stretch["moving"] |= {name for name, is_local in changed if is_local}
    stretch["is_random"] = generators.checksum() != loop.generators
    stretch["last_look"] = _run.looks


def _look(frame: FrameType | None) -> Seen:
    """Note what has changed at the top level. Returns some of the numbers there and in `frame`."""
    _run.looks += 1
    top = _numbers_by_name(top_level(), is_local=False)
    for name, _ in _differing(top, _run.last_seen):
        changes.setdefault(name, []).append(_run.looks)
    _run.last_seen = top
    if not frame or frame is _run.main_frame or frame.f_locals is _run.globals:
        return top
    attributes = getattr(frame.f_locals.get("self"), "__dict__", {})
    return top | _numbers_by_name({**attributes, **frame.f_locals}, is_local=True)


def _numbers_by_name(variables: Mapping[str, Any], is_local: bool) -> Seen:
    found = {k: numbers_in(v) for k, v in variables.items() if not k.startswith("__")}
    return {(name, is_local): numbers for name, numbers in found.items() if len(numbers)}


def _differing(now: Seen, before: Seen) -> list[tuple[str, bool]]:
    return [k for k, x in now.items() if k not in before or x.tobytes() != before[k].tobytes()]
