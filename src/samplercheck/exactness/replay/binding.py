"""Building a `Target` from a model's density or from the sampler's own `log_density`."""

from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
from numpy.random import default_rng

from samplercheck.errors import InputError, listed
from samplercheck.exactness.pilot.dataflow import Watched
from samplercheck.exactness.pilot.run import Pilot
from samplercheck.exactness.reasons import NotCheckable
from samplercheck.exactness.replay.target import Target
from samplercheck.suite.log_density import Density
from samplercheck.suite.sampler import State, clone, is_public, same

OWN = "the sampler's log_density"


def model_target(density: Density, pilot: Pilot) -> Target:
    """The model's density as a function of the sampler's state.

    Each of the model's variables is matched by name, ignoring case if need be, with a key of the
    state or a non-random result of `generate`. Raises NotCheckable if one has no match of its
    shape.
    """
    sampler, data, state = pilot.sampler, pilot.data, pilot.states[-1]

    def generated(state: State, seed: int = 0) -> State:
        if not sampler.offers("generate"):
            return {}
        return sampler.call("generate", clone(state), data, default_rng(seed))

    made, again = generated(state), generated(state, 1)
    by_folded_name = {key.casefold(): key for key in (*state, *made) if is_public(key)}
    if not all(name.casefold() in by_folded_name for name in density.shapes):
        density = (
            density.recast({k: np.shape(v) for k, v in state.items() if is_public(k)}) or density
        )
    keys, sources = {}, {}
    for name, shape in density.shapes.items():
        key = keys[name] = name if name in state | made else by_folded_name.get(name.casefold(), "")
        if not key or not same(made.get(key), again.get(key)):
            raise NotCheckable(f"{density.engine}'s density takes {name}, which the sampler lacks")
        if np.squeeze((state | made)[key]).shape != tuple(n for n in shape if n != 1):
            raise NotCheckable(f"{name} has another shape in {density.engine}")
        if key in made and not same(made[key], state.get(key)):
            sources[key] = _sources(key, state, pilot, generated)

    _require_fixed_shapes(state.keys() & keys.values(), pilot)

    def evaluate(values: State, _: State) -> float:
        point = {name: np.reshape(values[key], density.shapes[name]) for name, key in keys.items()}
        return density.evaluate(point)

    def derived(state: State) -> State:
        return {key: value for key, value in generated(state).items() if key in sources}

    shapes = {key: np.shape((state | made)[key]) for key in keys.values()}
    return Target(density.engine, shapes, evaluate, derived if sources else None, sources)


def _require_fixed_shapes(keys: Iterable[str], pilot: Pilot) -> None:
    for key in sorted(keys):
        if len({np.shape(state.get(key, ())) for state in pilot.states}) > 1:
            raise NotCheckable(f"{key} does not keep one shape")


def _sources(
    key: str, state: State, pilot: Pilot, generated: Callable[[State], State]
) -> frozenset[str]:
    """The keys of the state on which `generate`'s value for `key` depends.

    They are found by replacing one key at a time with its values at other states of the pilot run.
    """
    found, value = set(), generated(state)[key]
    for source in pilot.varying & state.keys():
        for donor in pilot.states[:-1]:
            with suppress(InputError):
                if same(generated(state | {source: donor[source]})[key], value):
                    continue
            found.add(source)
    if not found or any(np.asarray(state[source]).dtype.kind != "f" for source in found):
        raise NotCheckable(f"what generate makes {key} from could not be told")
    return frozenset(found)


def own_target(pilot: Pilot) -> Target:
    """The sampler's own `log_density`, as a function of the keys that it reads and that vary.

    Raises NotCheckable if those keys are private, change shape or do not exist.
    """
    sampler, data, state = pilot.sampler, pilot.data, Watched(pilot.states[-1])
    if np.isnan(sampler.log_densities([state], data)[0]):
        raise NotCheckable(f"{OWN} has no value where the chain goes")
    if private := [key for key in sorted(state.looked_up & pilot.varying) if not is_public(key)]:
        raise NotCheckable(f"{OWN} reads {listed(private)}, which is private")
    keys = state.looked_up & pilot.varying
    _require_fixed_shapes(keys, pilot)
    shapes = {key: np.shape(state[key]) for key in state if key in keys}
    if not shapes:
        raise NotCheckable(f"{OWN} reads nothing that a block draws")

    def evaluate(values: State, state: State) -> float:
        try:
            return float(sampler.module.log_density(state | values, data))
        except Exception:  # the check also asks about points outside the support
            return -np.inf

    return Target(OWN, shapes, evaluate)
