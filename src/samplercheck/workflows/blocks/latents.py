"""Matching the latent variables that a script never saves with those of its model.

Nothing says that the two mean the same by one name, or something else by two names. So a pairing is
only a guess until it makes an update exact, and no update is blamed on a guess.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice, product
from types import ModuleType
from typing import Any, Literal

import numpy as np
from numpy.random import default_rng

from samplercheck.exactness.judge_blocks import Judgements
from samplercheck.suite.log_density import Density
from samplercheck.suite.sampler import Block, Sampler, State

MOST_TRIED = 3  # pairings, each at the price of a whole exact check
MOST_CONSIDERED = 200


@dataclass(frozen=True)
class Reading:
    """The model's variable `name` is the latent variable, plus `shift`, to this `power`."""

    name: str
    shift: int = 0  # labels count from 0 or from 1
    power: Literal[1, -1] = 1  # a scale mixture has weights or variances

    def to_model(self, value: Any) -> Any:
        return value + self.shift if self.power == 1 else 1 / value

    def from_model(self, value: Any) -> Any:
        return value - self.shift if self.power == 1 else 1 / value


Readings = Mapping[str, Reading]  # by the script's name


def judge_with_latents(
    sampler: Sampler, density: Density | None, judge: Callable[[Sampler], Judgements]
) -> tuple[Readings, Judgements]:
    """The pairing that is borne out, and the judgements of `read_as(sampler, that pairing)`."""
    if not density or not sampler.latents:
        return {}, judge(sampler)
    for readings in islice(_pairings(sampler, density), MOST_TRIED):
        renamed = read_as(sampler, readings)
        judged = judge(renamed)
        touching = [
            [judged[name] for name in renamed.latents[reading.name] if name in judged]
            for reading in readings.values()
        ]
        is_borne_out = all(any(one.status == "exact" for one in many) for many in touching)
        is_plain = all(reading == Reading(key) for key, reading in readings.items())
        if is_borne_out or (is_plain and not any(one.is_blamed for one in judged.values())):
            return readings, judged
    taken = {name.casefold() for name in density.shapes}
    apart = {key: Reading(f"{key}'") for key in sampler.latents if key.casefold() in taken}
    return apart, judge(read_as(sampler, apart))


def _pairings(sampler: Sampler, density: Density) -> Iterator[Readings]:
    """Those that leave the sampler's state within the model's support, the plainest first."""
    state = sampler.module.init({}, default_rng(0))
    if sampler.offers("generate"):
        state |= sampler.module.generate(state, {}, default_rng(0))
    saved = {key.casefold(): value for key, value in state.items() if key not in sampler.latents}
    choices = [
        found
        for name, shape in density.shapes.items()
        if name.casefold() not in saved and (found := _candidates(sampler, state, name, shape))
    ]
    for pairs in islice(product(*choices), MOST_CONSIDERED) if choices else ():
        values = saved | {r.name.casefold(): r.to_model(state[key]) for key, r in pairs}
        if len(dict(pairs)) == len(pairs) and _may_be_in_support(density, values):
            yield dict(pairs)


def _candidates(
    sampler: Sampler, state: State, name: str, shape: tuple[int, ...]
) -> list[tuple[str, Reading]]:
    found = []
    for key in sorted(sampler.latents, key=lambda key: key.casefold() != name.casefold()):
        if np.shape(state[key]) == tuple(length for length in shape if length != 1):
            is_whole = not np.any(state[key] % 1)
            others = [Reading(name, 1), Reading(name, -1)] if is_whole else [Reading(name, 0, -1)]
            found += [(key, reading) for reading in (Reading(name), *others)]
    return found


def _may_be_in_support(density: Density, values: State) -> bool:
    shapes = {name: np.shape(value) for name, value in values.items()}
    if not all(name.casefold() in values for name in density.shapes):
        density = density.recast(shapes) or density
    try:
        point = {k: np.reshape(values[k.casefold()], shape) for k, shape in density.shapes.items()}
    except (KeyError, ValueError):  # the exact check will say what is lacking
        return True
    return math.isfinite(density.evaluate(point))


class _InOwnTerms(State):
    """A state as the script has it. Only the keys that are asked for are looked up."""

    def __init__(self, state: State, readings: Readings) -> None:
        self.state, self.readings = state, readings

    def __missing__(self, key: str) -> Any:
        reading = self.readings.get(key)
        return reading.from_model(self.state[reading.name]) if reading else self.state[key]


def read_as(sampler: Sampler, readings: Readings) -> Sampler:
    """The same sampler, with these latent variables under the model's names and on its scales."""
    if not readings:
        return sampler

    def to_model(values: State) -> State:
        kept = {key: value for key, value in values.items() if key not in readings}
        return kept | {r.name: r.to_model(values[k]) for k, r in readings.items() if k in values}

    def wrapped(block: Block) -> Block:
        return lambda state, data, rng: to_model(block(_InOwnTerms(state, readings), data, rng))

    def named(name: str) -> str:
        return ", ".join(readings[key].name if key in readings else key for key in name.split(", "))

    module = ModuleType(sampler.module.__name__)
    vars(module).update(vars(sampler.module))
    vars(module)["init"] = lambda data, rng: to_model(sampler.module.init(data, rng))
    if sampler.offers("generate"):
        vars(module)["generate"] = wrapped(sampler.module.generate)
    if sampler.offers("log_density"):
        own = sampler.module.log_density
        vars(module)["log_density"] = lambda state, data: own(_InOwnTerms(state, readings), data)
    return replace(
        sampler,
        module=module,
        blocks={named(name): wrapped(block) for name, block in sampler.blocks.items()},
        locations={named(name): place for name, place in sampler.locations.items()},
        obstacles={named(name): why for name, why in sampler.obstacles.items()},
        latents={named(key): tuple(map(named, blocks)) for key, blocks in sampler.latents.items()},
    )
