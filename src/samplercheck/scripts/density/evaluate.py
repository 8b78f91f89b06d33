"""Evaluating a script's density, in a run of the script that waits at its end to be asked."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from samplercheck.draws import Array
from samplercheck.errors import InputError
from samplercheck.scripts.density.binding import Binding
from samplercheck.scripts.first_run import FirstRun, script_of
from samplercheck.scripts.launch import connected
from samplercheck.scripts.records import STATEMENTS
from samplercheck.suite.case import Case
from samplercheck.suite.instrument.r_messages import (
    R_MESSAGES,
    Message,
    read_message,
    write_message,
)
from samplercheck.suite.user_code.time_limit import LOADING_SECONDS, timed

HOOKS = {"r": str(Path(__file__).with_name("serve.R")), "python": f"{__package__}.serve:install"}


@dataclass
class ScriptDensity:
    """A script's density. It is NaN wherever the expression raises an error."""

    name: str  # of the script
    binding: Binding
    reading: IO[bytes]
    writing: IO[bytes]
    last_error: str = ""  # the first that the latest request met, if it met any
    errors: set[str] = field(default_factory=set)  # the kinds of all that were met

    def __call__(self, state: Mapping[str, Any], data: object = None) -> float:
        """As a sampler's `log_density(state, data)`. Only the variables in use are looked up."""
        return float(self.of_many({k: np.asarray(state[k])[None] for k in self.binding.used})[0])

    def of_many(self, variables: Mapping[str, Array]) -> Array:
        """The log densities, as (point,), from a (point, ...) array for each variable in use."""
        count = len(variables[self.binding.used[0]])
        points = np.tile(self.binding.points[-1], (count, 1))
        for name in self.binding.used:
            at = self.binding.variables[name].ravel()
            points[:, at] = variables[name].reshape(count, len(at))
        return self.at(points)

    def at(self, points: Array, spoiled: Sequence[str] = ()) -> Array:
        """The value at each row of (point, position), with the script's variables `spoiled` set
        to NaN meanwhile. All the points go in one message, since each message takes time."""
        places = [*self.binding.arguments.values(), *self.binding.current.values()]
        arrays = {str(n): points[:, at.ravel()].ravel() for n, at in enumerate(places)}
        try:
            write_message(self.writing, Message([str(len(points)), *spoiled], arrays))
            reply = read_message(self.reading)
        except (EOFError, BrokenPipeError):
            raise InputError(f"{self.name}: ended while its log density was evaluated") from None
        self.last_error = reply.words[0]
        self.errors.update(reply.words[1:])
        return reply.arrays["values"].copy()


@contextmanager
def open_density(case: Case, stream: int = 0) -> Iterator[ScriptDensity]:
    """Run the script to its end, and yield its density. The script's process ends with the block.

    The case must have its `first_run`, which this run repeats. With a `stream`, the sampler gets
    other random numbers.
    """
    first: FirstRun = case.first_run
    binding: Binding = first.density
    is_whole = ~np.any(np.nan_to_num(binding.points, posinf=0, neginf=0) % 1, axis=0)

    def described(places: Mapping[str, Array]) -> list[dict[str, Any]]:
        return [
            {"name": name, "shape": at.shape, "is_whole": bool(is_whole[at].all())}
            for name, at in places.items()
        ]

    settings = {
        "expression": case.log_density,
        "arguments": described(binding.arguments),
        "current": described(binding.current),
        "overwritten": binding.overwritten,
        "entry": first.sampler.entry,
        "messages": str(R_MESSAGES),
    }
    request = replace(
        first.again,
        stream=stream,
        hook=HOOKS[first.source.language],
        hooked_loop="" if first.sampler.loop == STATEMENTS else first.sampler.loop,
        hook_settings=settings,
    )
    with connected(script_of(case), case.root.resolve(), request) as (reading, writing):
        density = ScriptDensity(first.source.name, binding, reading, writing)
        with timed(spare=LOADING_SECONDS):
            density.at(binding.points[:0])  # which waits for the script to reach its end
        yield density
