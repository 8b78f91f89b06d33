"""The table of bundled targets, each with the kind of fault that it is there to show."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from samplercheck.known_targets.distributions import (
    Banana,
    Bounded,
    Distribution,
    Funnel,
    LogitBeta,
    Normal,
    OnIntegers,
    StudentT,
    TwoNormals,
)
from samplercheck.known_targets.target import Target


@dataclass(frozen=True, eq=False, repr=False)
class BundledTarget(Target):
    name: str = ""
    description: str = ""
    shows: str = ""  # completes "It is there to show ..."
    is_default: bool = True  # smooth and unbounded, with scales near 1 and few dimensions

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle by name, so that a step in a worker can still look its target up in `targets`."""
        return _named, (self.name,)

    def __repr__(self) -> str:
        return f"<target {self.name}: {self.description}>"


def _taking_lists(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda x: function(x if hasattr(x, "__array_namespace__") else np.asarray(x))


def _target(
    name: str, formulas: Distribution, *words: str, is_default: bool = True
) -> BundledTarget:
    log_density, gradient = map(_taking_lists, (formulas.log_density, formulas.gradient))
    description, shows = words
    return BundledTarget(log_density, formulas.draw, gradient, name, description, shows, is_default)


_TABLE = (
    _target(
        "normal",
        Normal([0], [1]),
        "a standard normal in 1 dimension",
        "a fault in the basic rule of a step, such as its acceptance ratio",
    ),
    _target(
        "correlated",
        Normal([1, -0.5, 0.5, 0, -1], [1, 1.3, 0.8, 1.1, 0.9], correlation=0.5),
        "an off-centre correlated normal in 5 dimensions",
        "a step that assumes a mean of 0, or independent coordinates",
    ),
    _target(
        "skewed",
        LogitBeta([3, 1.2], [1.2, 2.5]),
        "the logits of two beta variables, skewed opposite ways",
        "errors that cancel on a symmetric density",
    ),
    _target(
        "heavy_tails",
        StudentT(df=5, d=2),
        "Student's t with 5 degrees of freedom, in 2 dimensions",
        "a step that cuts off the tails, or is wrong only far from the mode",
    ),
    _target(
        "banana",
        Banana(bend=0.3),
        "a normal bent along a parabola, in 2 dimensions",
        "a step that is right only if the gradient is linear",
    ),
    _target(
        "funnel",
        Funnel(slope=0.6),
        "a mild funnel in 3 dimensions",
        "a step size that follows the position without a correction",
    ),
    _target(
        "two_modes",
        TwoNormals([1.5, 0.5], weight=0.65),
        "two overlapping normals of unequal weight, in 2 dimensions",
        "a step that assumes one mode, or gives the modes the wrong weights",
    ),
    _target(
        "unequal_scales",
        Normal([0, 0, 0], [0.1, 1, 10]),
        "a normal with sds of 0.1, 1 and 10",
        "a mass matrix or a preconditioner that is confused with its inverse or its root",
        is_default=False,
    ),
    _target(
        "narrow",
        Normal([1, -2], [0.001, 0.001], constant=-2000),
        "a normal with sds of 0.001 and a log density near -2,000, in 2 dimensions",
        "absolute tolerances, and densities that underflow off the log scale",
        is_default=False,
    ),
    _target(
        "hundred_dimensions",
        Normal(np.zeros(100), np.ones(100)),
        "a standard normal in 100 dimensions",
        "errors that grow with the dimension",
        is_default=False,
    ),
    _target(
        "bounded",
        Bounded(),
        "an exponential and a beta variable",
        "a proposal that is clipped or redrawn at a bound, or a missing Jacobian",
        is_default=False,
    ),
    _target(
        "discrete",
        OnIntegers(Normal([1, 3], [1.5, 2], correlation=0.4), most=6),
        "two dependent whole numbers from 0 to 6",
        "a proposal that is not symmetric at the ends of a range",
        is_default=False,
    ),
)


class Targets(Mapping[str, BundledTarget]):
    """The bundled targets, as a mapping from name to `Target`.

    Each has `log_density`, `gradient` and `draw`. The first two take one point or many, as arrays
    of NumPy or of JAX, also under `jit` and `grad`.

    >>> sc.targets["banana"].draw(np.random.default_rng(1), 1000)
    """

    _by_name: Mapping[str, BundledTarget] = {target.name: target for target in _TABLE}

    def __getitem__(self, name: str) -> BundledTarget:
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {target.description}" for name, target in self.items())


targets = Targets()


def _named(name: str) -> BundledTarget:
    return targets[name]
