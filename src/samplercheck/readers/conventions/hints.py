"""What is known about some draws before they are read: from the user, and from the other side."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from samplercheck.draws import Shape, element_name, variable_of
from samplercheck.errors import InputError
from samplercheck.readers.conventions.spellings import likeness

Known = Mapping[str, Shape | None]  # the other side's variables; None where any shape would do


@dataclass(frozen=True)
class Hints:
    """Only names and shapes, never values: a reading is not chosen by whether it agrees."""

    shapes: Known = field(default_factory=dict)
    names: tuple[str, ...] = ()  # --names
    chosen: tuple[str, ...] = ()  # --variables
    axes: str = ""  # --axes
    warmup: int = 0  # --warmup
    one_chain: bool = False  # inside a list of chains
    order: str = "rows"  # as in NumPy; "columns" as in R and MATLAB, whose draws have no chain axis

    @cached_property
    def _alike(self) -> Known:
        return {likeness(name): shape for name, shape in self.shapes.items()}

    @cached_property
    def _wanted(self) -> set[str]:
        return {likeness(variable_of(name)) for name in self.chosen or self.shapes}

    def shape_of(self, name: str) -> Shape | None:
        return self.shapes[name] if name in self.shapes else self._alike.get(likeness(name))

    def know(self, names: Iterable[str]) -> bool:
        """Whether any of these is among the chosen variables, or else among the other side's."""
        return any(likeness(variable_of(name)) in self._wanted for name in names)

    def refuse_wanted(self, source: str, ignored: Mapping[str, str]) -> None:
        """What was to be compared is never set aside."""
        for name, reason in ignored.items():
            if variable_of(name) in self.shapes and self.know([name]):
                raise InputError(f"{source}: {name} should hold draws, but is {reason}")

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
