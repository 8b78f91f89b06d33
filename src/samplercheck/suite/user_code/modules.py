"""Which modules are loaded, where they come from, and which of them are the user's own."""

import sys
from importlib.machinery import PathFinder
from types import CodeType

from samplercheck.suite.user_code.tracebacks import is_library


def module_files() -> dict[str, str]:
    """The file of each loaded module that has one, by name, except the main script."""
    files = {n: getattr(m, "__dict__", {}).get("__file__") for n, m in sys.modules.copy().items()}
    return {n: f for n, f in files.items() if isinstance(f, str) and not n.endswith("main__")}


def own_modules() -> dict[str, str]:
    """The files of the user's loaded modules, by name: all that are not of an installed library."""
    return {name: file for name, file in module_files().items() if not is_library(file)}


def names_used_by(code: CodeType) -> set[str]:
    """The globals, attributes and imports that the code names, or any function within it does."""
    inner = (names_used_by(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def origin_of(name: str) -> str:
    """The file that a new process would import under this name; empty if there is none."""
    for finder in sys.meta_path:
        if hasattr(finder, "find_spec") and (spec := finder.find_spec(name, None)):
            return spec.origin or " ".join(spec.submodule_search_locations or ())
    return ""


def is_installed(name: str) -> bool:
    """Whether this top-level name belongs to Python, a library, or a package on `sys.path`.

    Such a module takes precedence over a suite's file, so reference/emcee.py can import emcee.
    """
    if name in sys.stdlib_module_names or name in ("samplercheck", "__main__"):
        return True
    found = PathFinder.find_spec(name)
    if found is None or found.origin is None:
        return False
    return is_library(found.origin) or found.submodule_search_locations is not None
