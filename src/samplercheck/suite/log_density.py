"""A model's log density, in the form that every engine provides it for the exact checks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Density:
    """A model's log density on the constrained scale, up to a constant."""

    engine: str
    shapes: Mapping[str, tuple[int, ...]]  # of its variables
    evaluate: Callable[[dict[str, Any]], float]  # takes a value for each variable, by name
    points: Sequence[dict[str, Any]] = ()  # some points in its support, if the engine provides any
    # Takes the shapes of a sampler's variables, where the model is parameterised differently.
    # Returns the density after a change of variables to those, or None if that is not possible.
    recast: "Callable[[Mapping[str, tuple[int, ...]]], Density | None]" = lambda _: None
    integer_data: frozenset[str] | None = None  # the data declared as integers; None if unknown
