"""Is my hand-written MCMC sampler right?

The public names are those in `__all__`, and the module `samplercheck.steps`. They load on first
use, so that the command and the pytest plugin start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Result",
    "assert_agree",
    "calibrate",
    "compare",
    "diagnose",
    "load_case",
    "read_draws",
]

if TYPE_CHECKING:
    from samplercheck.api import assert_agree, calibrate, compare, diagnose, load_case, read_draws
    from samplercheck.errors import InputError
    from samplercheck.result import Result
else:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'samplercheck' has no attribute {name!r}")
        return getattr(import_module("samplercheck.api"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
