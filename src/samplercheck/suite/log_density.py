"""What a case's model offers to the checks that need no sampling."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Density:
    """A model's log density on the constrained scale, up to a constant."""

    engine: str
    shapes: Mapping[str, tuple[int, ...]]
    evaluate: Callable[[dict[str, Any]], float]
    points: Sequence[dict[str, Any]] = ()  # in its support, if the model can offer some
    # The same density in terms of some of these variables, if it has others in place of them.
    recast: "Callable[[Mapping[str, tuple[int, ...]]], Density | None]" = lambda _: None
    integer_data: frozenset[str] | None = None  # the keys that it declares whole, if it can say
