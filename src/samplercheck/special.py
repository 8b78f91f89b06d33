"""SciPy's special functions, which the command gets without the wait for `import scipy.special`.

That import wraps each function for other array libraries, which would add a fifth to a re-run. The
functions themselves are ready long before, so the rest is put off until it is needed.
"""

import sys
import threading
from contextlib import suppress
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec
from typing import Any

PACKAGE = "scipy.special"

_ready: dict[str, Any] = {}


class _Paused:
    """The package, with only some of its compiled parts. A later import goes on from there, so a
    user's sampler finds it whole."""

    def __init__(self, spec: Any) -> None:
        self.spec, self.package = spec, module_from_spec(spec)
        spec.loader.create_module = lambda _: self.package

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        return self.spec if name == PACKAGE else None


def load_quickly() -> None:
    """Not if another thread could meet the package unfinished, or SciPy has moved the functions."""
    if PACKAGE in sys.modules or threading.active_count() > 1:
        return
    paused = _Paused(find_spec(PACKAGE))
    sys.meta_path.insert(0, paused)
    sys.modules[PACKAGE] = paused.package
    try:
        with suppress(ImportError, AttributeError):
            _ready.update(vars(import_module(f"{PACKAGE}._ufuncs")))
    finally:
        del sys.modules[PACKAGE]


def __getattr__(name: str) -> Any:
    if name.startswith("_"):  # such as __path__, for which every `from` import asks
        raise AttributeError(name)
    return _ready.get(name) or getattr(import_module(PACKAGE), name)
