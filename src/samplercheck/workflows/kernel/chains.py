"""Running the user's step on one target, from exact draws, and refusing what has the wrong form."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.errors import InputError
from samplercheck.known_targets.bundled import BundledTarget
from samplercheck.known_targets.target import Target
from samplercheck.suite.user_code import seeding
from samplercheck.suite.user_code.pickling import PickledCode
from samplercheck.suite.user_code.tracebacks import name_of, reported

# A vectorised step always gets this many chains in a call, so that it is compiled only once. The
# calls are many, so that if a call's chains share random numbers, the tests' errors allow for it.
BATCH = 500


@dataclass(frozen=True)
class Pairing:
    """A step and one target, as they are sent to a worker."""

    name: str  # the target's
    code: PickledCode  # of the pair (step, target)
    is_vectorised: bool
    seed: tuple[int, ...]


@dataclass(frozen=True)
class Chains:
    """Independent chains of one step on one target. Points have shape (chain, coordinate)."""

    name: str  # the target's
    step: Callable[..., Any]
    target: Target
    is_vectorised: bool
    module: ModuleType  # holds the random generators that were pickled with the step

    @property
    def label(self) -> Path:
        """What an error message starts with."""
        return Path(f"check_kernel, on {self.name}")

    def starts(self, count: int, rng: Generator) -> Array:
        """At least `count` exact draws: a whole number of batches."""
        count = -(-count // BATCH) * BATCH
        with reported(self.label, "draw"):
            x = np.array(self.target.draw(rng, count))
        if x.ndim != 2 or len(x) != count or not x.size or x.dtype.kind not in "biuf":
            raise InputError(
                f"{self.label}: draw(rng, {count}) must return numbers with shape ({count}, d), "
                f"but returned {x.dtype} with shape {x.shape}"
            )
        if not np.isfinite(x).all():
            raise InputError(f"{self.label}: draw returned NaN or infinity")
        return x

    def log_densities(self, x: Array) -> Array:
        """The target's log density at each point, with shape (chain,)."""
        takes_many = self.is_vectorised or isinstance(self.target, BundledTarget)
        parts = np.split(x.copy(), range(BATCH, len(x), BATCH)) if takes_many else x.copy()
        with reported(self.label, "log_density"):
            values = np.concatenate(
                [np.ravel(self.target.log_density(p)) for p in parts], dtype=float
            )
        if len(values) != len(x):
            raise InputError(f"{self.label}: log_density must return one number for each point")
        return values

    def stepped(self, x: Array, rng: Generator) -> Array:
        """One call of the step, on one point or, if it is vectorised, on several.

        Nothing is copied that need not be. A step that writes to an array which it has returned
        before then does the same harm as in the user's own loop.
        """
        result = self.step(x, self.target, rng)
        new = None if isinstance(result, tuple) else np.asarray(result)
        if new is None or new.shape != x.shape or new.dtype.kind not in "biuf":
            found = f"{result!r:.60}" if new is None or not new.ndim else f"shape {new.shape}"
            raise InputError(
                f"{self.label}: {name_of(self.step)} must return the next point alone, as numbers "
                f"with the shape of x, {x.shape}, but returned {found}"
            )
        if new.dtype.kind == "f" and new.dtype != float:
            return new.astype(float)
        return new if new.flags.writeable else new.copy()

    def advanced(self, starts: Array, steps: int, rng: Generator) -> Array:
        """Where each chain is after this many steps. `starts` is left as it was."""
        seeding.seed(self.module, rng)
        ends = []
        with reported(self.label, name_of(self.step)):
            for start in np.split(starts, len(starts) // BATCH) if self.is_vectorised else starts:
                x = start.copy()
                for _ in range(steps):
                    x = self.stepped(x, rng)
                ends.append(x.copy())
        return np.vstack(ends)


@contextmanager
def open_chains(pairing: Pairing) -> Iterator[Chains]:
    """Unpickle a new copy of the step and its target. The global generators are restored after."""
    with reported(Path("check_kernel"), "copying the step to a worker"):
        (step, target), generators = pairing.code.opened()
    module = ModuleType("step")
    vars(module)[seeding.CAPTURED] = generators
    with seeding.borrowed(), np.errstate(all="ignore"):
        yield Chains(pairing.name, step, target, pairing.is_vectorised, module)
