"""The variables of a running Python function, and of the modules and functions within reach."""

import sys
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, MutableMapping
from contextlib import suppress
from functools import partial
from types import CellType, FrameType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

from samplercheck.suite.user_code.tracebacks import is_library
from samplercheck.updates.loop import SHORT_LIST

MOST_OBJECTS = 20_000  # bounds the search for the user's functions
MOST_ENTRIES = 200  # a larger dict is a table of results, and is not looked into


class Cells(MutableMapping[str, Any]):
    """A function's local variables. They are closure cells, so that statements compiled on their
    own can share them with each other, and with the function's inner functions."""

    def __init__(self, names: Iterable[str], global_names: dict[str, Any]) -> None:
        self.cells = {name: CellType() for name in names}
        self.globals = global_names

    def __getitem__(self, name: str) -> Any:
        try:
            return self.cells[name].cell_contents
        except ValueError:
            raise KeyError(name) from None

    def __setitem__(self, name: str, value: Any) -> None:
        self.cells[name].cell_contents = value

    def __delitem__(self, name: str) -> None:
        del self.cells[name].cell_contents

    def __iter__(self) -> Iterator[str]:
        return (name for name in self.cells if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)


Scope = MutableMapping[str, Any]  # Cells, or a module's globals


def scopes_of(frame: FrameType) -> list[Scope]:
    """The frame's own variables first, and then the globals of each of the user's modules."""
    code, held = frame.f_code, dict(frame.f_locals)
    functions = user_functions([*held.values(), *frame.f_globals.values()])
    modules = {id(names): names for names in (frame.f_globals, *(f.__globals__ for f in functions))}
    if frame.f_locals is frame.f_globals:
        return list(modules.values())
    shared = (*code.co_cellvars, *code.co_freevars)
    own = Cells((*code.co_varnames, *shared), frame.f_globals)
    for function in functions:
        for name, cell in closure_of(function).items():
            with suppress(ValueError):  # an empty cell
                if name in shared and name in held and cell.cell_contents is held[name]:
                    own.cells[name] = cell
    return [own, *modules.values()]


def closure_of(function: FunctionType) -> dict[str, CellType]:
    return dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))


def is_users_function(value: Any) -> bool:
    return isinstance(value, FunctionType) and not is_library(value.__code__.co_filename)


def is_users_class(kind: type) -> bool:
    """A class that was copied from a notebook has no module, and is known by its methods."""
    module = sys.modules.get(kind.__module__)
    if module is None or kind.__module__ == "__main__":
        return kind.__module__ == "__main__" or any(map(is_users_function, vars(kind).values()))
    return _is_users_module(module)


def _is_users_module(module: ModuleType) -> bool:
    file = vars(module).get("__file__")
    return isinstance(file, str) and not is_library(file)


def user_functions(roots: Iterable[Any]) -> list[FunctionType]:
    """The user's functions and methods that can be reached from these objects."""
    seen: dict[int, Any] = {}
    queue = deque(roots)
    while queue and len(seen) < MOST_OBJECTS:
        if id(value := queue.popleft()) not in seen:
            seen[id(value)] = value
            queue.extend(_referred_to(value))
    return list(filter(is_users_function, seen.values()))


def _referred_to(value: Any) -> list[Any]:
    if isinstance(value, FunctionType):
        inner = list(Closure(value).values())  # of a library's decorator too
        return inner + list(value.__globals__.values()) if is_users_function(value) else inner
    if isinstance(value, MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, ModuleType):
        return list(vars(value).values()) if _is_users_module(value) else []
    if isinstance(value, type):
        return [*vars(value).values(), *value.__bases__] if is_users_class(value) else []
    if isinstance(value, dict):
        return list(value.values()) if len(value) <= MOST_ENTRIES else []
    if isinstance(value, list | tuple):
        return list(value) if len(value) <= SHORT_LIST else []
    if isinstance(value, SimpleNamespace) or is_users_class(type(value)):
        return [type(value), *attributes_of(value).values()]
    return []


class Closure(Cells):
    """The variables that a function shares with the function that made it."""

    def __init__(self, function: FunctionType) -> None:
        self.cells, self.globals = closure_of(function), function.__globals__


def attributes_of(value: Any) -> Mapping[str, Any]:
    slots = (name for name in getattr(type(value), "__slots__", ()) if hasattr(value, name))
    return {**getattr(value, "__dict__", {}), **{name: getattr(value, name) for name in slots}}
