"""The user's log density, whether it is a sampler's function or an expression in a script."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.engine_specs import OWN_DENSITY
from samplercheck.errors import InputError
from samplercheck.readers.model_data import Data
from samplercheck.scripts.density.evaluate import ScriptDensity, open_density
from samplercheck.suite.case import Case
from samplercheck.suite.case_module import module_of
from samplercheck.suite.dependencies.tracking import cannot_watch
from samplercheck.suite.sampler import Sampler, State
from samplercheck.suite.user_code.time_limit import timed


@dataclass
class UserDensity:
    """A call gives -inf where the user's code raises an error or is not finite.

    `errors` collects the names of the exceptions, so that the user can be told of them.
    """

    source: Sampler | ScriptDensity
    path: Path  # for messages
    data: Data
    errors: set[str] = field(default_factory=set)
    counts_from_one: bool = False  # as the indices of R do

    def evaluate(self, state: State) -> float:
        """Call log_density, after `restore` if the sampler has one. Errors are not caught."""
        if isinstance(self.source, ScriptDensity):
            return self.source(state)
        if self.source.offers("restore"):
            rng = np.random.default_rng(0)
            state = self.source.module.restore(dict(state), self.data, rng) | state
        value = self.source.module.log_density(state, self.data)
        return float(value if isinstance(value, float) else np.asarray(value, float).item())

    def __call__(self, state: State) -> float:
        try:
            value = self.evaluate(state)
        except Exception as error:
            self.errors.add(type(error).__name__)
            return -math.inf
        return value if math.isfinite(value) else -math.inf

    def outcome(self, variables: Mapping[str, Array]) -> float | Exception:
        """The user's own value, or exception, at one point. Each array is (1, ...)."""
        try:
            with timed():
                return self.evaluate({k: as_state_values(x)[0] for k, x in variables.items()})
        except Exception as error:
            return error

    def of_many(self, variables: Mapping[str, Array]) -> Array:
        """The log densities, as (point,), from a (point, ...) array for each variable."""
        with timed():
            if isinstance(self.source, ScriptDensity):
                values = self.source.of_many(variables)
                return np.where(np.isfinite(values), values, -np.inf)
            rows = zip(*map(as_state_values, variables.values()), strict=True)
            return np.array([self(dict(zip(variables, row, strict=True))) for row in rows])


@contextmanager
def open_user_density(case: Case, data: Data) -> Iterator[UserDensity]:
    """The case's own density, given these data. A script has its own."""
    path = case.path(OWN_DENSITY)
    if case.log_density:
        cannot_watch("the density is a script's, which may read any file")
        with open_density(case) as script:
            yield UserDensity(
                script, path, {}, script.errors, case.first_run.source.language == "r"
            )
        return
    with module_of(case, OWN_DENSITY) as module:
        sampler = Sampler(path, module, {})
        if not sampler.offers("log_density"):
            raise InputError(
                f"{path}: the engine density needs a function log_density(state, data)"
            )
        yield UserDensity(sampler, path, sampler.prepared(data))


def as_state_values(values: Array) -> Any:
    """Prepare one variable's values for log_density: integer scalars become Python's own.

    NumPy's integers refuse negative powers. Reals stay NumPy's, because a fractional power of a
    negative Python float is complex.
    """
    return values.tolist() if values.ndim == 1 and values.dtype.kind == "i" else values
