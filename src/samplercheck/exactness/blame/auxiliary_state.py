"""What a block reads beside the density's variables: latent variables, caches and tuning."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import islice

import numpy as np

from samplercheck.errors import InputError
from samplercheck.exactness.block_check import BlockCheck, StateResult
from samplercheck.exactness.identities.moves import refusing
from samplercheck.exactness.pilot.dataflow import BlockAccess
from samplercheck.exactness.reasons import NotCheckable
from samplercheck.exactness.replay.kernel import with_values
from samplercheck.exactness.replay.tape import typical
from samplercheck.suite.sampler import State, clone, same

MOST_WAITS = 200  # runs of a block that seldom accepts, until it writes
MOVES_TRIED = 3  # of a block that may leave a cache out of date
MOST_DIRECTIONS = 3  # such as -1, 0 and 1
REFUSALS_TRIED = 30  # proposals, of which only those that lose density or energy can be refused
SAME_CACHE = 1e-9  # relative: two ways of computing one value differ by less


def latents(check: BlockCheck, accounted: set[str]) -> set[str]:
    """The keys that may be random even given the density's variables.

    A block is `accounted` for if all its randomness shows in those variables. Whatever else it
    writes is then a function of their history, as a cache or a tuned step size is.
    """
    blocks, keys = check.pilot.blocks.values(), check.target.keys
    found = set(check.pilot.set_by_init)
    for block in (block for block in blocks if block.name not in accounted):
        if block.is_random or not block.is_repeatable():
            found |= block.writes
    for _ in blocks:  # and whatever is computed from those
        found -= keys
        found = found.union(*(block.writes for block in blocks if block.looked_up & found))
    return found - keys


def latents_read(check: BlockCheck, name: str) -> list[str]:
    """The keys that another block draws on their own, and that this one is seen to depend on."""
    pilot, keys = check.pilot, check.target.keys
    drawn = [b.writes for b in pilot.blocks.values() if b.is_random and not b.writes & keys]
    block = pilot.blocks[name]
    looked_up = sorted(block.looked_up & set().union(*drawn))
    return [key for key in looked_up if block.follows(key, pilot.states, keys)]


def directions(block: BlockAccess, keys: set[str]) -> list[str]:
    """Those of these keys that the block itself flips between a few whole values."""
    found = []
    for key in sorted(keys & block.writes):
        with suppress(TypeError, ValueError):
            values = np.unique(np.array([c.before.get(key) for c in block.transitions], float))
            found += [key] * (len(values) <= MOST_DIRECTIONS and not np.any(values % 1))
    return found


def momenta(check: BlockCheck, name: str, result: StateResult, keys: set[str]) -> list[str]:
    """Those of these keys whose sign the block reverses when it refuses a move, as it does to a
    momentum that persists between steps. A cache or a step size keeps its sign."""
    example, form, found = result.identity.counterexample, result.form, set()
    assert example
    kernel, rng = example.kernel, check.stream("momenta", name)
    keys = keys & check.pilot.blocks[name].writes
    for _ in range(REFUSALS_TRIED if keys and example.is_move else 0):
        z = with_values(form.base.z, form.whole.slots, typical(rng, len(form.whole.slots)))
        run = kernel.run(refusing(z, form.deciders))
        for key in keys if np.array_equal(run.x[example.own], kernel.old[example.own]) else ():
            with suppress(KeyError, TypeError, ValueError):
                if np.any(np.multiply(run.state[key], kernel.state[key]) < 0):
                    found.add(key)
    return sorted(found)


def _after(check: BlockCheck, name: str, state: State, number: int) -> State:
    state, rng = clone(state), check.stream("after", name, number)
    state.update(check.pilot.sampler.call(name, state, check.pilot.data, rng))
    return state


def that_matter(check: BlockCheck, name: str, result: StateResult) -> set[str]:
    """The other varying keys without which the block's error would not be what it is."""
    pilot, example, found = check.pilot, result.identity.counterexample, set()
    assert example
    error = example.error_at(example.kernel)
    for key in sorted((pilot.blocks[name].looked_up & pilot.varying) - check.target.keys):
        donors = [s for s in pilot.states if key in s and not same(s[key], result.state.get(key))]
        with suppress(NotCheckable):
            swapped = (example.kernel.at(result.state | {key: s[key]}) for s in donors[-1:])
            if donors and all(example.error_at(kernel) == error for kernel in swapped):
                continue
        found.add(key)
    return found


def are_as_restored(check: BlockCheck, state: State, keys: set[str]) -> bool:
    """Whether `restore` makes these same values from the variables alone."""
    sampler = check.pilot.sampler
    if not sampler.offers("restore"):
        return False
    try:
        values = {key: value for key, value in clone(state).items() if key not in keys}
        restored = sampler.call("restore", values, check.pilot.data, check.stream("restore"))
        return all(np.allclose(restored[k], state[k], rtol=SAME_CACHE, atol=0) for k in keys)
    except (InputError, KeyError, TypeError, ValueError):
        return False


def find_stale_cache_writer(
    check: BlockCheck, name: str, state: State, writers: Mapping[str, set[str]]
) -> tuple[str, StateResult] | None:
    """If the block is exact just after its caches are written, the block that first undoes that,
    with the failure that follows. `writers` maps blocks to the caches that they write."""
    for writer, keys in writers.items():
        for number in range(MOST_WAITS):
            fresh = _after(check, writer, state, number)
            if not all(same(fresh.get(key), state.get(key)) for key in keys):
                break
        if check.at_state([name], fresh).identity.counterexample:
            continue
        onward = [block.name for block in check.pilot.after(writer, wrap=True)]
        for other in onward[: onward.index(name) if name in onward else None]:
            moves = (_after(check, other, fresh, number) for number in range(MOST_WAITS))
            moves = (new for new in moves if not all(same(new[key], fresh.get(key)) for key in new))
            tried = list(islice(moves, MOVES_TRIED))
            for number, moved in enumerate(tried):
                with suppress(NotCheckable):
                    if (result := check.at_state([name], moved, number)).identity.counterexample:
                        return other, result
            fresh = tried[0] if tried else fresh
        raise NotCheckable("it fails only with some values of its caches")
    return None
