"""In a Python script's process: answering evaluate.py's requests, once the script has ended.

A request's words are the number of points, and the variables to set to NaN meanwhile. It has an
array for each argument, and then for each variable of the current state. The reply's words are the
first error, and the kinds of all errors. serve.R does the same for R.
"""

import copy
import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from types import FrameType, FunctionType
from typing import Any, NoReturn

import numpy as np

from samplercheck.draws import Array
from samplercheck.scripts.python import loops
from samplercheck.suite.instrument.r_messages import Message, read_message, write_message

LARGEST_INTEGER = 2**53  # that a double holds exactly


def install(request: Mapping[str, Any]) -> None:
    server = _Server(request["hook_settings"])
    loops.on_tick, loops.on_end = server.note_sampler, server.serve


class _Server:
    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.settings = settings
        self.sampler: FrameType | None = None
        self.while_sampling: dict[str, Any] = {}
        self.names: dict[str, Any] = {}  # all that the expression can use

    def note_sampler(self, entry: int, _: int, frame: FrameType) -> None:
        if entry == self.settings["entry"]:
            loops.on_tick, self.sampler = None, frame
            held = loops.top_level()
            for name in self.settings["overwritten"]:
                with suppress(Exception):  # not every object can be copied
                    self.while_sampling[name] = copy.deepcopy(held[name])

    def serve(self) -> NoReturn:
        self.names = {**(self.sampler.f_locals if self.sampler else {}), **loops.top_level()}
        for name, value in self.while_sampling.items():
            self._assign(name, value)
        warnings.simplefilter("ignore")  # they are to be expected outside the support
        np.seterr(all="ignore")
        reading = os.fdopen(self.settings["reading"], "rb")
        writing = os.fdopen(self.settings["writing"], "wb")
        with suppress(EOFError, BrokenPipeError):
            while True:
                write_message(writing, self._answer(read_message(reading)))
        os._exit(0)

    def _assign(self, name: str, value: Any) -> None:
        """Set a variable of the script, also for the functions that are defined within main."""
        self.names[name] = value
        if name in (script := loops.script_globals()):
            script[name] = value
        for function in self.names.values():
            if isinstance(function, FunctionType) and function.__qualname__.startswith("main."):
                cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
                if cell := dict(cells).get(name):
                    cell.cell_contents = value

    def _answer(self, request: Message) -> Message:
        count, *spoiled = request.words
        intact = {name: self.names[name] for name in spoiled if _is_numeric(self.names.get(name))}
        for name, value in intact.items():
            self._assign(name, np.full(np.shape(value), np.nan)[()])
        values, errors = self._evaluate(int(count), list(request.arrays.values()))
        for name, value in intact.items():
            self._assign(name, value)
        first = f"{type(errors[0]).__name__}: {errors[0]}" if errors else ""
        return Message([first, *{type(error).__name__ for error in errors}], {"values": values})

    def _evaluate(self, count: int, arrays: list[Array]) -> tuple[Array, list[BaseException]]:
        values, errors = np.full(count, np.nan), list[BaseException]()
        try:
            code = compile(self.settings["expression"].strip(), "<log density>", "eval")
        except SyntaxError as error:
            return values, [error]
        arguments, current = self.settings["arguments"], self.settings["current"]
        columns = [
            _as_values(array.reshape(count, *about["shape"]), about["is_whole"])
            for about, array in zip([*arguments, *current], arrays, strict=True)
        ]
        for at in range(count):
            for about, column in zip(current, columns[len(arguments) :], strict=True):
                value, shape = column[at], np.shape(self.names[about["name"]])
                self._assign(about["name"], np.reshape(value, shape) if shape else value)
            given = {a["name"]: column[at] for a, column in zip(arguments, columns, strict=False)}
            try:
                values[at] = _one_number(eval(code, self.names | given))
            except (Exception, SystemExit) as error:
                errors.append(error.with_traceback(None))
        return values, errors


def _is_numeric(value: Any) -> bool:
    with suppress(Exception):  # an object can do anything when it is asked for its contents
        return np.asarray(value).dtype.kind in "fiub"
    return False


def _as_values(array: Array, is_whole: bool) -> list[Any]:
    """One variable's value at each point. Whole numbers are integers, so that they can index."""

    def converted(value: Any) -> Any:
        if not is_whole or not np.all((value % 1 == 0) & (np.abs(value) < LARGEST_INTEGER)):
            return value
        return value.astype(int) if value.ndim else int(value)

    return [converted(value) for value in array.copy()]


def _one_number(value: Any) -> float:
    if isinstance(value, float):
        return value
    if (array := np.asarray(value)).dtype.kind not in "fiu":
        raise TypeError(f"it gives a {type(value).__name__}, and not a real number")
    if array.size != 1:
        raise ValueError(f"it gives {array.size} numbers, and not one")
    return float(array.item())
