"""What is known about some draws before they are read: from the user, and from the other side."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from samplercheck.draws import Shape, element_name, variable_of
from samplercheck.readers.spellings import likeness

Known = Mapping[str, Shape | None]  # the other side's variables; None where any shape would do


@dataclass(frozen=True)
class Hints:
    """Only names and shapes, never values: a reading is not chosen by whether it agrees."""

    shapes: Known = field(default_factory=dict)
    names: tuple[str, ...] = ()  # --names
    axes: str = ""  # --axes
    warmup: int = 0  # --warmup
    one_chain: bool = False  # inside a list of chains
    order: str = "rows"  # as in NumPy; "columns" as in R and MATLAB, whose draws have no chain axis

    def shape_of(self, name: str) -> Shape | None:
        if name in self.shapes:
            return self.shapes[name]
        return next((s for n, s in self.shapes.items() if likeness(n) == likeness(name)), None)

    def know(self, names: Iterable[str]) -> bool:
        """Whether the other side has any of these variables, or the variable of any element."""
        known = {likeness(variable_of(name)) for name in self.shapes}
        return any(likeness(variable_of(name)) in known for name in names)

    def column_names(self, count: int) -> list[str]:
        """--names for this many columns: the name of a vector may stand for its elements."""
        if len(self.names) == count:
            return list(self.names)
        shapes = [self.shapes.get(name) or () for name in self.names]
        if any(len(shape) > 1 for shape in shapes) or sum(map(math.prod, shapes)) != count:
            return []
        return [
            element_name(name, index)
            for name, shape in zip(self.names, shapes, strict=True)
            for index in np.ndindex(shape)
        ]


NO_HINTS = Hints()
