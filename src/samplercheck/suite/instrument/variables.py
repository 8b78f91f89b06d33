"""The variables that the user's functions can reach: attributes, closures, globals and dicts."""

import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from samplercheck.suite.user_code.tracebacks import is_library

MOST_VARIABLES = 2000  # bounds the search through a large structure of objects
MOST_ITEMS = 50  # a longer dict or list is a table of values, and is taken as one variable
ABSENT = object()


@dataclass(frozen=True)
class Variable:
    """A place that holds a value. `get` returns ABSENT while it holds none."""

    name: str  # as the user would write it, such as self.step or cache['lp']
    get: Callable[[], Any]
    set: Callable[[Any], None]


def variables_of(roots: Mapping[str, Any]) -> list[Variable]:
    """Every variable within reach of these named functions and objects, each with its own name.

    The search goes through the user's own functions, modules and objects, and through short dicts
    and lists of them. Anything else, such as an array or a library's object, is a value.
    """
    found: dict[str, Variable] = {}
    visited: dict[int, Any] = {}  # holds each object, so that its id stays its own
    places: set[tuple[int, Any]] = set()
    queue = deque(roots.items())
    while queue and len(found) < MOST_VARIABLES:
        path, holder = queue.popleft()
        if id(holder) in visited:
            continue
        visited[id(holder)] = holder
        for name, container, key in _places_in(path, holder):
            if (id(container), key) in places:
                continue
            places.add((id(container), key))
            visited.setdefault(-id(container), container)
            variable = _variable(name + "'" * (name in found), container, key)
            if _is_searched(value := variable.get()):
                queue.append((name, value))
            else:
                found[variable.name] = variable
    return list(found.values())


def _is_users(value: Any) -> bool:
    """Whether a function, a module or a class was defined in the user's code."""
    if isinstance(value, FunctionType):
        return not is_library(value.__code__.co_filename)
    if isinstance(value, ModuleType):
        return not is_library(vars(value).get("__file__") or np.__file__)
    # A class that was copied from a notebook has no file, but then neither has it a library.
    module = sys.modules.get(value.__module__)
    return module is None or value.__module__ == "__main__" or _is_users(module)


def _is_searched(value: Any) -> bool:
    if isinstance(value, MethodType):
        return _is_searched(value.__func__) or _is_searched(value.__self__)
    if isinstance(value, partial | SimpleNamespace):
        return True
    if isinstance(value, FunctionType | ModuleType | type):
        return _is_users(value)
    if isinstance(value, dict):
        return 0 < len(value) <= MOST_ITEMS and all(isinstance(key, str) for key in value)
    if isinstance(value, list | tuple):
        return len(value) <= MOST_ITEMS and any(
            not isinstance(item, list | tuple | dict) and _is_searched(item) for item in value
        )
    return _is_users(type(value)) and not isinstance(value, np.random.Generator)


Place = tuple[str, Any, Any]  # a name, a container, and a key in it


def _places_in(path: str, holder: Any) -> Iterator[Place]:
    if isinstance(holder, MethodType):
        yield from (("self", (holder.__self__,), 0), (path, (holder.__func__,), 0))
    elif isinstance(holder, partial):
        yield from ((path, (holder.func,), 0), (path, (holder.args,), 0))
        yield from ((name, holder.keywords, name) for name in holder.keywords)
    elif isinstance(holder, FunctionType):
        yield from _places_in_function(path, holder) if _is_users(holder) else ()
    elif isinstance(holder, dict):
        yield from ((f"{path}[{key!r}]", holder, key) for key in list(holder))
    elif isinstance(holder, list | tuple):
        yield from ((f"{path}[{at}]", holder, at) for at in range(len(holder)))
    else:
        names = [*getattr(holder, "__dict__", ()), *getattr(type(holder), "__slots__", ())]
        kept = (name for name in names if name == "__call__" or not name.startswith("__"))
        yield from ((f"{path}.{name}", holder, name) for name in kept)
        parents = holder.__bases__ if isinstance(holder, type) else (type(holder),)
        yield from ((kind.__name__, (kind,), 0) for kind in parents if _is_users(kind))


def _places_in_function(path: str, function: FunctionType) -> Iterator[Place]:
    code = function.__code__
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        yield name, cell, "cell_contents"
    for name in sorted(_global_names(code) & function.__globals__.keys()):
        yield name, function.__globals__, name
    yield from ((f"{path}.{name}", function, name) for name in vars(function))
    defaults = function.__defaults__ or ()
    names = code.co_varnames[code.co_argcount - len(defaults) : code.co_argcount]
    yield from ((name, defaults, at) for at, name in enumerate(names))


def _global_names(code: CodeType) -> set[str]:
    inner = (_global_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _variable(name: str, container: Any, key: Any) -> Variable:
    if isinstance(container, tuple):  # its items cannot be replaced, only changed in place
        return Variable(name, lambda: container[key], partial(_overwrite, container[key]))
    if isinstance(container, dict):
        return Variable(
            name, partial(container.get, key, ABSENT), partial(container.__setitem__, key)
        )
    if isinstance(container, list):
        return Variable(name, lambda: container[key], partial(container.__setitem__, key))

    def get() -> Any:
        try:
            return getattr(container, key)
        except (AttributeError, ValueError):  # an empty cell raises the second
            return ABSENT

    return Variable(name, get, partial(setattr, container, key))


def _overwrite(old: Any, new: Any) -> None:
    if isinstance(old, dict):
        old.clear()
        old.update(new)
    elif isinstance(old, list | np.ndarray):
        old[:] = new
