"""What the names in a script's density stand for, and which variables could make it mislead."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from samplercheck.draws import Array, chain_slices
from samplercheck.readers.raw.values import Labelled
from samplercheck.scripts.first_run import FirstRun, as_in_model
from samplercheck.scripts.names import mentions
from samplercheck.scripts.records import STATEMENTS, Outcome


@dataclass(frozen=True)
class Binding:
    """A *point* is one draw of everything that is saved, as a flat vector. Each of the mappings
    gives a variable's positions in a point, as an array of that variable's shape."""

    variables: Mapping[str, Array]  # the saved ones, under the model's names if there is a model
    arguments: Mapping[str, Array]  # those that the expression names, in either spelling
    # The script's own variables that hold the chain's current state. Its functions may read them.
    current: Mapping[str, Array]
    points: Array  # the first run's draws, as (draw, position)
    changing: tuple[str, ...]  # the other variables whose values at the script's end mean nothing
    # Fixed during sampling, but assigned again later, as `x` may be for a plot. They are put back.
    overwritten: tuple[str, ...]
    # Known only once the expression has been tried:
    used: tuple[str, ...] = ()  # those of `variables` on which its value depends
    put_back: tuple[str, ...] = ()  # and those of `overwritten`


def bind(expression: str, first: FirstRun, outcome: Outcome) -> Binding:
    """The binding of an expression, from the script's first run and what it held at its end."""
    draws, sampler = first.draws, first.sampler
    points = np.hstack([x.reshape(draws.total, -1) for x in draws.variables.values()], dtype=float)
    spans = chain_slices(math.prod(shape) for shape in draws.shapes.values())
    own = {
        name: np.arange(span.start, span.stop).reshape(shape)
        for (name, shape), span in zip(draws.shapes.items(), spans, strict=True)
    }
    # Names and shapes are matched without regard to values, so positions can be matched as draws.
    as_draws = {name: np.broadcast_to(at, (draws.total, *at.shape)) for name, at in own.items()}
    renamed = as_in_model(replace(draws, variables=as_draws), first.names)
    variables = {name: np.array(at[0], int) for name, at in renamed.variables.items()}

    changes = outcome.changes
    moving = [name for name, looks in changes.items() if any(map(sampler.is_running_at, looks))]
    overwritten = [
        name
        for name, looks in changes.items()
        if name not in moving and looks[0] <= sampler.first_look < looks[-1]
    ]
    if sampler.loop == STATEMENTS:  # there is no iteration at which to note their values
        moving, overwritten = [*moving, *overwritten], []
    current = {
        name: at
        for name in moving
        for saved, at in (own | variables).items()
        if _is_state_of(outcome.variables.get(name), points[:, at.ravel()], name == saved)
    }
    return Binding(
        variables,
        {name: at for name, at in (own | variables).items() if mentions(expression, name)},
        current,
        points,
        tuple(name for name in moving if name not in current),
        tuple(overwritten),
    )


def _is_state_of(value: Any, draws: Array, has_its_name: bool) -> bool:
    """Whether a variable's last value is the current state of the chain (draw, element).

    It is if it equals the last draw, which for whole numbers could be chance. After thinning it
    need not do so, and then the name must tell.
    """
    value = value.values if isinstance(value, Labelled) else value
    if not isinstance(value, np.ndarray) or value.dtype.names or value.size != draws.shape[1]:
        return False
    last = value.ravel()
    if has_its_name:
        return bool(np.all((draws.min(axis=0) <= last) & (last <= draws.max(axis=0))))
    return np.array_equal(last, draws[-1]) and bool(np.any(draws[-1] % 1))
