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

from samplercheck.scripts import records
from samplercheck.scripts.python import generators
from samplercheck.scripts.python.values import numbers_in
from samplercheck.scripts.records import STATEMENTS

T = TypeVar("T")

# For a hook to set. It is called at the start of each iteration of the request's `hooked_loop`,
# with the number of the loop's entry and of the iteration, both from 1, and the loop's frame.
on_tick: Callable[[int, int, FrameType], None] | None = None

changes: dict[str, list[int]] = {}  # by top-level variable, the looks at which it changed


@dataclass
class _Loop:
    entries: int = 0
    iterations: int = 0  # since the last entry
    due: float = math.inf  # the next iteration at which there is more to do than to count
    stretch: dict[str, Any] = field(default_factory=dict)  # empty unless it is being watched


@dataclass
class _Run:
    request: Mapping[str, Any] = field(default_factory=dict)
    globals: Mapping[str, Any] = field(default_factory=dict)
    main_frame: FrameType | None = None
    looks: int = 0
    checksums: dict[str, int] = field(default_factory=dict)  # at the last look
    stretches: list[dict[str, Any]] = field(default_factory=list)


_run = _Run()
_loops: defaultdict[str, _Loop] = defaultdict(_Loop)


def start(request: Mapping[str, Any], script_globals: Mapping[str, Any]) -> None:
    _run.request, _run.globals = request, script_globals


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
        loop.stretch["iterations"] = loop.iterations
    return _run.stretches


def _caller() -> FrameType:
    frame = inspect.currentframe()
    assert frame
    assert frame.f_back
    assert frame.f_back.f_back
    return frame.f_back.f_back


def _enter(name: str, file: str, line: int, frame: FrameType | None) -> None:
    loop, request = _loops[name], _run.request
    if loop.stretch:
        loop.stretch["iterations"] = loop.iterations
        loop.stretch = {}
    loop.entries += 1
    loop.iterations = 0
    loop.due = 1 if name == request["hooked_loop"] else math.inf
    if request["stream"] and [name, loop.entries] == request["switch_at"]:
        generators.switch(request["stream"])
    if request["is_first"] and (name == STATEMENTS or loop.entries <= records.WATCHED_ENTRIES):
        numbers, local = _look(frame)
        loop.due = records.LONG_LOOP
        loop.stretch = {"loop": name, "entry": loop.entries, "file": file, "line": line}
        loop.stretch |= {"first_look": _run.looks, "first_numbers": numbers, "moving": set()}
        loop.stretch |= {"locals": local, "generators": generators.checksum()}


def _look_again(loop: _Loop, frame: FrameType | None) -> None:
    stretch = loop.stretch
    numbers, local = _look(frame)
    if "last_look" not in stretch:
        _run.stretches.append(stretch)
    stretch["moving"] |= {name for name, _ in local.items() - stretch["locals"].items()}
    stretch["is_random"] = generators.checksum() != stretch["generators"]
    stretch["last_look"], stretch["last_numbers"] = _run.looks, numbers
    if stretch["loop"] == STATEMENTS and not stretch["is_random"]:
        stretch["first_numbers"] = stretch["last_numbers"] = ()


def _look(frame: FrameType | None) -> tuple[Any, dict[str, int]]:
    """Note what has changed at the top level. Returns some of the numbers held there and in the
    frame, and a checksum of each of the frame's own variables."""
    _run.looks += 1
    top = _numbers_by_name(top_level())
    for name, checksum in _checksums(top).items():
        if _run.checksums.get(name) != checksum:
            changes.setdefault(name, []).append(_run.looks)
            _run.checksums[name] = checksum
    local = {}
    if frame and frame is not _run.main_frame and frame.f_locals is not _run.globals:
        attributes = getattr(frame.f_locals.get("self"), "__dict__", {})
        local = _numbers_by_name({**attributes, **frame.f_locals})
    return np.concatenate([[], *top.values(), *local.values()]), _checksums(local)


def _numbers_by_name(variables: Mapping[str, Any]) -> dict[str, Any]:
    found = {k: numbers_in(v) for k, v in variables.items() if not k.startswith("__")}
    return {name: numbers for name, numbers in found.items() if len(numbers)}


def _checksums(numbers: Mapping[str, Any]) -> dict[str, int]:
    return {name: hash(values.tobytes()) for name, values in numbers.items()}
