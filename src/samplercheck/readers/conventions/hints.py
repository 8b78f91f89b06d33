"""What is known about draws before they are read, from the user and from the other side."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from samplercheck.draws import Shape, element_name, variable_of
from samplercheck.errors import InputError
from samplercheck.readers.conventions.names import are_placeholders, variable_in
from samplercheck.readers.conventions.spellings import likeness

Known = Mapping[str, Shape | None]  # the other side's variables; None where any shape would do


@dataclass(frozen=True)
class Hints:
    """Names, shapes and options. They include no values, so no reading is chosen for agreeing."""

    shapes: Known = field(default_factory=dict)
    names: tuple[str, ...] = ()  # the user's `names`, for columns that have none
    chosen: tuple[str, ...] = ()  # the user's `variables`
    axes: str = ""  # the user's `axes`, as a layout
    warmup: int = 0  # the user's `warmup`
    one_chain: bool = False  # true while reading one item of a list of chains
    # "rows" for NumPy, where (chain, draw, ...) is usual; "columns" for R and MATLAB: (draw, ...).
    order: str = "rows"
    defers_flaws: bool = False  # the caller will refuse a flawed variable, if it is compared

    @cached_property
    def _shapes_by_likeness(self) -> Known:
        return {likeness(name): shape for name, shape in self.shapes.items()}

    @cached_property
    def _wanted(self) -> set[str]:
        return {likeness(variable_of(name)) for name in self.chosen or self.shapes}

    def shape_of(self, name: str) -> Shape | None:
        """The other side's shape for this variable, allowing for spelling; None if unknown."""
        return (
            self.shapes[name]
            if name in self.shapes
            else self._shapes_by_likeness.get(likeness(name))
        )

    def know(self, names: Iterable[str]) -> bool:
        """Whether any of `names` is a chosen variable or, if none were chosen, the other side's."""
        return any(likeness(variable_of(name)) in self._wanted for name in names)

    def may_compare(self, name: str) -> bool:
        """Whether a variable could be compared, once names such as `beta_1` have been matched.

        Any could be, while neither the other side's variables nor chosen ones are known.
        """
        if not self._wanted or self.know([name]) or are_placeholders([name]):
            return True
        word = likeness(name)
        endings = {word[:at]: word[at:] for at in range(1, len(word)) if word[:at] in self._wanted}
        # An element's name ends in a number, or in a label if the other side has that array.
        return any(
            re.match(r"[\W\d_]" if self.shape_of(stem) else r"[\W_]?\d", ending)
            for stem, ending in endings.items()
        )

    @contextmanager
    def deferring(self, name: str, flaws: dict[str, str]) -> Iterator[None]:
        """Add an InputError about one variable to `flaws`, unless it has to be raised at once."""
        try:
            yield
        except InputError as error:
            is_nameless = not name or self.names or are_placeholders([name])
            if is_nameless or (self.may_compare(name) and not self.defers_flaws):
                raise
            flaws.setdefault(variable_in(name), str(error))

    def refuse_wanted(self, source: str, ignored: Mapping[str, str]) -> None:
        """Raise InputError if a variable that is to be compared is among those in `ignored`."""
        for name, reason in ignored.items():
            if variable_of(name) in self.shapes and self.know([name]):
                raise InputError(f"{source}: {name} should hold draws, but is {reason}")

    def column_names(self, count: int) -> list[str]:
        """One name for each of `count` columns, from the `names` option; none if they do not fit.

        The name of one of the other side's vectors may stand for all its elements.
        """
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
