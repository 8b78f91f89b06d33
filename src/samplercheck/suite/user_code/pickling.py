"""Functions and objects from a notebook, a script or a test, pickled for another process.

They are pickled by value, with the globals and closures that they use, so a worker runs what is in
the user's memory and never imports their script. Only packages are imported again.
"""

import inspect
import io
import linecache
import marshal
import pickle
import random
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from pkgutil import resolve_name
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from samplercheck.errors import InputError
from samplercheck.suite.user_code import pools
from samplercheck.suite.user_code.modules import names_used_by, origin_of, own_modules
from samplercheck.suite.user_code.tracebacks import CELL, is_library

GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
# Packages whose functions are assumed to read no file unless the user's code passes them one.
MODELLING = {"numpy", "scipy", "pandas", "xarray", "pymc", "pytensor", "cachetools"}
MODELLING |= {"cloudpickle", "samplercheck"}
MEMOISED = type(lru_cache(abs))

Span = tuple[str, int, int]  # a function's file, and its first and last line


@dataclass(frozen=True)
class PickledCode:
    """The user's objects as a pickle, with the source of their functions."""

    content: bytes = field(repr=False)
    lines: Mapping[str, list[str]] = field(repr=False)  # by file; a notebook's cell has none
    spans: tuple[Span, ...]
    packages: frozenset[str]  # from which its functions and classes come
    # The same, without those modules of the user's whose code is all in the pickle, and visible.
    imported: frozenset[str]
    names: frozenset[str] = field(repr=False)  # of the modules, functions and attributes it uses

    @property
    def is_self_contained(self) -> bool:
        """Whether it uses only MODELLING and Python itself, so that its results may be cached."""
        return self.packages <= MODELLING | sys.stdlib_module_names

    def opened(self) -> tuple[Any, list[Any]]:
        """Unpickle a new copy. Return it, and the random generators that it holds."""
        self.register_source()
        value, generators, definitions = pickle.loads(self.content)
        pools.share_pickle(self.content, definitions)
        return value, generators

    def register_source(self) -> None:
        """Give `linecache` the source that is not on disk, so that tracebacks can show it."""
        for file, lines in self.lines.items():
            if not Path(file).is_file():
                linecache.cache[file] = (0, None, lines, file)

    def numbered(self, root: Path) -> Iterator[tuple[str, int, str]]:
        """Yield (file, line number, text) for each line of the user's functions."""
        places = {(file, n) for file, first, last in self.spans for n in range(first, last + 1)}
        for file, number in sorted(places):
            shown = Path(file).relative_to(root) if Path(file).is_relative_to(root) else Path(file)
            yield shown.as_posix(), number, self.lines[file][number - 1]

    def source(self, root: Path) -> str:
        """The source of the user's functions for a report, without the rest of their script."""
        text, following = "", ("", 0)
        for file, number, line in self.numbered(root):
            text += line if (file, number) == following else f"\n# {file}:{number}\n{line}"
            text, following = text.removesuffix("\n") + "\n", (file, number + 1)
        return text.lstrip()


def packed(value: Any, label: str) -> PickledCode:
    """Pickle `value` for a worker, or raise an InputError that starts with `label`."""
    try:
        with suppress(Exception), _by_value(_modules_to_copy()):
            return _Packer().pickled_code(value)
        return _Packer().pickled_code(value)  # with the user's modules by name instead
    except Exception as error:
        raise InputError(
            f"{label}: cannot be sent to a worker process: {error}. Open files, connections and "
            "locks cannot be copied, so make them inside the function that uses them."
        ) from None


def _modules_to_copy() -> list[ModuleType]:
    """The user's modules to pickle by value: single files, tests, and any not importable."""
    files = {name: file for name, file in own_modules().items() if file.endswith(".py")}
    return [
        module
        for name, file in files.items()
        if (module := sys.modules[name]).__name__ == name
        and not hasattr(module, "__path__")
        and ("." not in name or "@pytest_ar" in vars(module) or not origin_of(name.split(".")[0]))
    ]


@contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    ours = [m for m in modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in ours:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in ours:
            cloudpickle.unregister_pickle_by_value(module)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file)
        self._generators: list[Any] = []
        self._definitions: list[Any] = []  # the user's functions and classes at the top of a module
        self._names: set[str] = set()
        self._lines: dict[str, list[str]] = {}
        self._spans: list[Span] = []
        self._own = {"__main__", *own_modules()}
        self._packages: set[str] = set()
        self._imported: set[str] = set()
        self._copied = {"__main__", *cloudpickle.list_registry_pickle_by_value()}

    def pickled_code(self, value: Any) -> PickledCode:
        self.dump((value, self._generators, self._definitions))  # `value` fills the lists first
        pickled_code = PickledCode(
            self._file.getvalue(),
            self._lines,
            tuple(self._spans),
            frozenset(self._packages),
            frozenset(self._imported),
            frozenset(self._names | (self._imported - MODELLING)),
        )
        pickled_code.register_source()
        return pickled_code

    def reducer_override(self, value: Any) -> Any:
        # `from scipy.stats import norm` holds NumPy's global generator, which must stay global.
        if value is _numpys_generator():
            return _numpys_generator, ()
        if value is _pythons_generator():
            return _pythons_generator, ()
        if isinstance(value, GENERATORS):
            self._generators.append(value)
        elif isinstance(value, np.ufunc) and (home := self._module_of(value)):
            self._note_module(home)
            return resolve_name, (f"{home}:{value.__name__}",)
        elif isinstance(value, ModuleType):
            self._note_module(value.__name__)
        elif isinstance(value, FunctionType | type | MEMOISED):
            module = str(value.__module__)
            # Code with no file, as from `exec`, is taken for a library's, so its reads go unseen.
            code = getattr(value, "__code__", None)
            is_visible = not (code and is_library(_cell_name(code.co_filename)))
            self._note_module(module, is_visible)
            if isinstance(value, MEMOISED) and module in self._own:
                return _memoised, (value.__wrapped__, value.cache_parameters())
            if module not in self._own:
                self._names.add(value.__name__)  # the user's code may call it by another
            elif value.__qualname__.isidentifier():
                self._definitions.append(value)
        elif isinstance(value, CodeType):
            name = _cell_name(value.co_filename)
            if not is_library(name):
                self._keep_source(value, name)
            self._names |= names_used_by(value)
            # cloudpickle would drop the file's name, and with it every line of a traceback.
            return marshal.loads, (marshal.dumps(value.replace(co_filename=name), 2),)
        return super().reducer_override(value)

    def _note_module(self, name: str, is_visible: bool = True) -> None:
        self._packages.add(package := name.partition(".")[0])
        if not (is_visible and name in self._copied):
            self._imported.add(package)

    def _module_of(self, function: np.ufunc) -> str:
        """Find a library module that exports this ufunc.

        SciPy's ufuncs have no `__module__`, so pickle might look one up in the user's script.
        """
        for name, module in sys.modules.copy().items():
            names = vars(module) if isinstance(module, ModuleType) else {}
            if names.get(function.__name__) is function and names["__name__"] not in self._own:
                return name
        return ""

    def _keep_source(self, code: CodeType, name: str) -> None:
        linecache.checkcache(code.co_filename)
        if lines := linecache.getlines(code.co_filename):
            first = code.co_firstlineno
            with suppress(Exception):  # the file has been edited since, and no longer parses there
                last = first + len(inspect.getblock(lines[first - 1 :])) - 1
                self._lines[name] = lines
                self._spans.append((name, first, last))


def _cell_name(file: str) -> str:
    """Turn the temporary path of an IPython cell into a name such as `Cell In[3]`."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    named = shell and getattr(shell.compile, "format_code_name", lambda _: None)(file)
    return f"{CELL} {named[1]}" if named else file


def _numpys_generator() -> Any:
    return np.random.normal.__self__  # type: ignore[attr-defined]


def _pythons_generator() -> Any:
    return random.gauss.__self__  # type: ignore[attr-defined]


def _memoised(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)
