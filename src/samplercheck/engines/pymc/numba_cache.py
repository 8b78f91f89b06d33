"""Keeping a worker out of PyTensor's cache of Numba functions. `graph.open_model` says why."""

import os
import sys


def turn_off_numba_cache() -> None:
    """For the rest of this process, and for the programs that it starts. Only for our own workers.

    A user's sampler may itself use PyMC, outside `open_model`. PyTensor reads its flags from the
    environment when it is imported, and a forked worker may have inherited it already imported.
    """
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    os.environ["PYTENSOR_FLAGS"] = f"{flags},numba__cache=False".lstrip(",")
    if config := getattr(sys.modules.get("pytensor"), "config", None):
        config.numba__cache = False
