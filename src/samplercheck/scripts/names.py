"""The names that a case's models use, by which a script's data and draws are found."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from samplercheck.draws import Shape, variable_of
from samplercheck.readers.conventions.spellings import families, likeness


@dataclass(frozen=True)
class ModelNames:
    """A JAGS model declares nothing, so one name may be both a variable and possible data."""

    # What the models can report, with the shape of one draw; None where that is not known.
    shapes: Mapping[str, Shape | None] = field(default_factory=dict)
    parameters: tuple[str, ...] = ()  # those of them that a sampler should draw
    arrays: tuple[str, ...] = ()  # those of them that are no scalars, though of unknown shape
    data: tuple[str, ...] = ()  # taken from the script if it has them
    needed: tuple[str, ...] = ()  # those of the data that it is an error to lack
    maybe_data: tuple[str, ...] = ()  # taken only if they were fixed before the sampler started
    outcomes: tuple[str, ...] = ()  # those of the data that a model simulates if it lacks them
    is_complete: bool = False  # whether the models can have no data but under these names

    @classmethod
    def joined(cls, models: list["ModelNames"]) -> "ModelNames":
        shapes: dict[str, Shape | None] = {}
        for model in models:
            shapes |= {k: shape for k, shape in model.shapes.items() if shapes.get(k) is None}

        def union(key: str) -> tuple[str, ...]:
            return tuple(dict.fromkeys(name for model in models for name in getattr(model, key)))

        keys = ("parameters", "arrays", "data", "needed", "maybe_data", "outcomes")
        is_complete = any(model.is_complete for model in models)
        return cls(shapes, **{key: union(key) for key in keys}, is_complete=is_complete)


def covered(wanted: Iterable[str], held: Iterable[str]) -> list[str]:
    """Those of the wanted variables that are among the held ones, however these are spelled:
    `Beta`, `beta[1]` and `beta1` all cover `beta`."""
    stems = [variable_of(name) for name in held]
    known = set(map(likeness, [*stems, *families(stems)]))
    return [name for name in wanted if likeness(name) in known]


def mentions(expression: str, name: str) -> bool:
    """Whether the expression has this name as a word, other than as an entry of some object."""
    return bool(re.search(rf"(?<![\w.$]){re.escape(name)}(?!\w)", expression))
