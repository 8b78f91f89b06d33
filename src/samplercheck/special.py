"""SciPy's special functions, without the wait for `import scipy.special`.

That import wraps each function for other array libraries, which takes a fifth of a re-run. The
functions themselves are ready long before. Should SciPy move them, it is imported as usual.
"""

import sys
import threading
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from types import ModuleType
from typing import Any

PACKAGE = "scipy.special"


def _compiled() -> ModuleType | None:
    """An empty package stands in for a moment, so no other thread may be there to meet it."""
    if PACKAGE in sys.modules or threading.active_count() > 1 or not (spec := find_spec(PACKAGE)):
        return None
    sys.modules[PACKAGE] = module_from_spec(spec)
    try:
        with suppress(ImportError, AttributeError):
            return import_module(f"{PACKAGE}._ufuncs")
        return None
    finally:
        del sys.modules[PACKAGE]


_functions = _compiled()


def __getattr__(name: str) -> Any:
    if name.startswith("_"):  # such as __path__, for which every `from` import asks
        raise AttributeError(name)
    return getattr(_functions, name, None) or getattr(import_module(PACKAGE), name)
