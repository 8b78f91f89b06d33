"""The public `Target`: a density, with exact draws from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.random import Generator

from samplercheck.errors import InputError


@dataclass(frozen=True, eq=False)
class Target:
    """A distribution on which `check_kernel` can try a step.

    `log_density(x)` may omit a constant. It and `gradient(x)` take a point of shape (d,), or
    points of shape (n, d) if the step is vectorised. `draw(rng, n)` returns n exact independent
    draws, with shape (n, d). A target is hashable, so it can be a static argument of `jax.jit`.

    >>> sc.Target(lambda x: -(x**2).sum(-1) / 2, lambda rng, n: rng.normal(size=(n, 3)))
    """

    log_density: Callable[[Any], Any]
    draw: Callable[[Generator, int], Any]
    gradient: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        given = {"log_density": self.log_density, "draw": self.draw}
        given |= {} if self.gradient is None else {"gradient": self.gradient}
        for name, function in given.items():
            if not callable(function):
                raise InputError(f"Target: {name} must be a function, not {function!r:.60}")
