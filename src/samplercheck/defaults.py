"""Default settings, and validation of those that the user gives."""

import math
import os

from samplercheck.errors import InputError

SEED = 1
ALPHA = 0.001  # chance that a correct sampler gets "disagree", over a whole case

# The resolution that "agree" requires, in posterior standard deviations.
GIVEN_DRAWS_TOLERANCE = 0.25  # needs an ESS near 1,000 a side
RUN_TOLERANCE = 0.1  # `run` can draw more, so it asks for more
CALIBRATION_TOLERANCE = 0.5  # each simulation costs a whole fit

CHAINS = 4
DRAWS = 5000
WARMUP = 1000
TARGET_ACCEPT = 0.9  # for NUTS; above Stan's 0.8, since a baseline must not diverge
BUDGET_FACTOR = 50  # chains grow to at most this many times their first length
MOST_VALUES = 50_000_000  # 400 MB of draws: not even `max_draws` extends chains past this
COMMAND_TIMEOUT = 600.0  # seconds for one chain of a sampler in another language
MOST_RUNS = 40  # of a script, which fixes its own length: ten times the first four

CANDIDATE = "reference"  # the engine name of the sampler under test

# Work is spread over processes, so the threads of numerical libraries would only compete.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_settings(alpha: float = ALPHA, tolerance: float | None = None, seed: int = SEED) -> None:
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1, not {alpha}")
    if tolerance is not None and not 0 < tolerance < math.inf:
        raise InputError(f"tolerance must be a positive number of posterior sd, not {tolerance}")
    if seed < 0:
        raise InputError(f"the seed must not be negative, and is {seed}")
