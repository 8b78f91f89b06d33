"""Is my hand-written MCMC sampler right?

>>> import samplercheck as sc
>>> sc.run(sc.make_case(gibbs, data, stan=PROGRAM))

The public names are those in `__all__`, and the module `samplercheck.steps`. They load on first
use, so that the command and the pytest plugin start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "Result",
    "Target",
    "assert_agree",
    "calibrate",
    "check_kernel",
    "compare",
    "diagnose",
    "load_case",
    "make_case",
    "read_draws",
    "run",
    "targets",
]
# The modules of the names that are not in `samplercheck.api` itself.
_HOMES = {
    "Target": "known_targets.target",
    "check_kernel": "api.kernels",
    "targets": "known_targets.bundled",
}

if TYPE_CHECKING:
    from samplercheck import steps as steps
    from samplercheck.api import (
        assert_agree,
        calibrate,
        compare,
        diagnose,
        load_case,
        make_case,
        read_draws,
        run,
    )
    from samplercheck.api.kernels import check_kernel
    from samplercheck.api.results import Result
    from samplercheck.errors import InputError
    from samplercheck.known_targets.bundled import targets
    from samplercheck.known_targets.target import Target
else:

    def __getattr__(name: str) -> Any:
        if name == "steps":
            return import_module("samplercheck.steps")
        if name not in __all__:
            raise AttributeError(f"module 'samplercheck' has no attribute {name!r}")
        return getattr(import_module(f"samplercheck.{_HOMES.get(name, 'api')}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "steps", "__version__"]
