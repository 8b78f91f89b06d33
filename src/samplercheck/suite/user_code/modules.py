"""Which modules are loaded, where they come from, and which of them are the user's own."""

import sys
from importlib.machinery import PathFinder

from samplercheck.suite.user_code.tracebacks import is_library


def module_files() -> dict[str, str]:
    """The file of each loaded module that has one, but for the main script."""
    files = {n: getattr(m, "__dict__", {}).get("__file__") for n, m in sys.modules.copy().items()}
    return {n: f for n, f in files.items() if isinstance(f, str) and not n.endswith("main__")}


def own_modules() -> dict[str, str]:
    """Those that are no installed release, so that their user may edit them at any time."""
    return {name: file for name, file in module_files().items() if not is_library(file)}


def origin_of(name: str) -> str:
    """The file that a new process would import under this name; empty if there is none."""
    for finder in sys.meta_path:
        if hasattr(finder, "find_spec") and (spec := finder.find_spec(name, None)):
            return spec.origin or " ".join(spec.submodule_search_locations or ())
    return ""


def is_installed(name: str) -> bool:
    """A library wins over a neighbour, so that reference/emcee.py can import emcee."""
    if name in sys.stdlib_module_names or name in ("samplercheck", "__main__"):
        return True
    found = PathFinder.find_spec(name)
    if found is None or found.origin is None:
        return False
    return is_library(found.origin) or found.submodule_search_locations is not None
