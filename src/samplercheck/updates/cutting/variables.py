"""The chain's variables, with their values in a recording and the positions that hold them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.updates.cutting.homes import Home
from samplercheck.updates.cutting.matching import SAME, Match, Pattern
from samplercheck.updates.loop import Path
from samplercheck.updates.probing.recording import Recording


@dataclass(eq=False)
class Variable:
    """A saved variable, or a latent one."""

    name: str
    home: Home
    position: int  # at which its home holds the sweep's new value
    series: Array  # those values, as (sweep, element)
    drawn_at: Any = None  # by element, the first position at which the new value exists
    _patterns: dict[bytes, Pattern] = field(default_factory=dict)

    def current(self, position: int, series: Array | None = None) -> Array:
        """Its latest value at this position of each sweep but the first."""
        series = self.series if series is None else series
        return np.where(self.drawn_at <= position, series[1:], series[:-1])

    def find(self, recording: Recording, path: Path, position: int) -> list[Match]:
        """Where the value at this path and position holds the variable's latest value."""
        if (series := recording.series(path, position)) is None:
            return []
        key = (self.drawn_at <= position).tobytes()
        if key not in self._patterns:
            self._patterns[key] = Pattern(self.current(position), self.home.shape)
        books = recording.bookkeeping
        is_home = any(home in (path, books.shifted(path, 1)) for home, _ in self.home.parts)
        return self._patterns[key].find(series[1:], is_expected=is_home)


def series_at(recording: Recording, home: Home, position: int) -> Array | None:
    """The values that a home holds at this position, as (sweep, element)."""
    values = np.tile(home.example.astype(float), (len(recording.sweeps), 1))
    kinds = set()
    for path, match in home.parts:
        if (
            series := recording.series(path, position)
        ) is None or match.places.max() >= series.shape[1]:
            return None
        values[:, match.elements] = match.scale.to_saved(series[:, match.places] * 1.0)
        kinds.add(series.dtype.kind)
    return values.astype(np.int64) if "f" not in kinds and not np.any(values % 1) else values


def saved_variables(
    recording: Recording,
    homes: Mapping[str, Home],
    live: Sequence[Collection[Path]] | None = None,
) -> list[Variable]:
    """Those that move in the recording. With `live`, a value that is never used again is not
    taken for a variable's new value."""
    variables = []
    for name, home in homes.items():
        if (series := series_at(recording, home, recording.end)) is None:
            continue
        pattern, drawn_at = Pattern(series[1:], home.shape), np.zeros(series.shape[1], int)
        for position, changed in enumerate(recording.changed, 1):
            for path in changed if not drawn_at.all() else ():
                kept = recording.series(path, position)
                if kept is not None and (live is None or path in live[position]):
                    for match in pattern.find(kept[1:]):
                        drawn_at[match.elements[drawn_at[match.elements] == 0]] = position
        if drawn_at.any():
            drawn_at[drawn_at == 0] = drawn_at.max()
            variables.append(Variable(name, home, recording.end, series, drawn_at))
    return variables


def latent_variable(recording: Recording, path: Path, position: int) -> Variable | None:
    """The value at this path and position as a variable, as yet without a name."""
    series, example = recording.series(path, position), recording.example(path, position)
    if series is None or example is None:
        return None
    elements = np.arange(series.shape[1])
    parts = [(path, Match(elements, elements, SAME, True))]
    home = Home(np.squeeze(example.numbers).shape, series[-1], parts)
    series = series.astype(np.int64) if series.dtype.kind == "b" else series
    return Variable("", home, position, series, np.full(len(elements), position))


Binding = list[tuple[Variable, Match]]


def binding_of(
    recording: Recording, variables: Sequence[Variable], path: Path, position: int
) -> tuple[Binding, Any]:
    """The variables' latest values within one value, and a mask of the places that hold none."""
    if (series := recording.series(path, position)) is None:
        return [], np.ones(1, bool)
    found = [(v, match) for v in variables for match in v.find(recording, path, position)]
    binding, is_free = [], np.ones(series.shape[1], bool)
    for variable, match in sorted(found, key=lambda item: item[1].scale is not SAME):
        if is_free[match.places].any():
            binding.append((variable, match))
            is_free[match.places] = False
    return binding, is_free
