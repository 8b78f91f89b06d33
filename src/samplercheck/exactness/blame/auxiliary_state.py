"""What a block reads beside the density's variables: latents, caches and tuning."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import islice

import numpy as np

from samplercheck.errors import InputError
from samplercheck.exactness.block_check import BlockCheck, StateResult
from samplercheck.exactness.replay.replay_generator import NotCheckable
from samplercheck.suite.sampler import State, clone, same

MOST_WAITS = 200  # runs of a block that seldom accepts, until it writes


def latents(check: BlockCheck, accounted: set[str]) -> set[str]:
    """The keys that may be random even given the density's variables.

    A block is `accounted` for if all its randomness shows in those variables. Whatever else it
    writes is then a function of their history, as a cache or a tuned step size is.
    """
    habits, keys = check.pilot.habits, check.target.keys
    found = set(check.pilot.chosen)
    for name, habit in habits.items():
        if name not in accounted and (habit.is_random or not _is_repeatable(check, name)):
            found |= habit.writes
    for _ in habits:
        found -= keys
        found = found.union(*(h.writes for h in habits.values() if h.reads & found))
    return found - keys


def plain_latents(check: BlockCheck, name: str) -> list[str]:
    """The keys that another block draws on their own, and that this one is seen to follow."""
    habits, keys = check.pilot.habits, check.target.keys
    drawn = [h.writes for h in habits.values() if h.is_random and not h.writes & keys]

    def follows(key: str, state: State, donor: State) -> bool:
        try:
            a, b = (_after(check, name, s, 0) for s in (state, state | {key: donor[key]}))
        except (InputError, KeyError):
            return False
        return not np.array_equal(check.target.point(a), check.target.point(b))

    read = sorted(habits[name].reads & set().union(*drawn))
    pairs = list(zip(habits[name].states, check.pilot.states[::-1], strict=False))
    return [key for key in read if any(follows(key, *pair) for pair in pairs)]


def _is_repeatable(check: BlockCheck, name: str) -> bool:
    pairs = [
        (_after(check, name, s, 0), _after(check, name, s, 1))
        for s in check.pilot.habits[name].states
    ]
    return all(same(first[key], again.get(key)) for first, again in pairs for key in first)


def _after(check: BlockCheck, name: str, state: State, number: int) -> State:
    state = clone(state)
    state.update(check.sampler.call(name, state, check.data, check.stream("after", name, number)))
    return state


def that_matter(check: BlockCheck, name: str, look: StateResult) -> set[str]:
    """The other varying keys without which the block's residual would not be what it is."""
    pilot, found = check.pilot, set()
    for key in sorted((pilot.habits[name].reads & pilot.varying) - check.target.keys):
        donor = next((s for s in pilot.states if not same(s.get(key), look.state.get(key))), None)
        try:
            if donor and key in donor:
                again = check.look([name], look.state | {key: donor[key]}, look.attempt)
                if again.evidence.residual == look.evidence.residual:
                    continue
        except NotCheckable:
            pass
        found.add(key)
    return found


def are_as_restored(check: BlockCheck, state: State, keys: set[str]) -> bool:
    """Whether `restore` makes these same values from the variables alone."""
    if not check.sampler.offers("restore"):
        return False
    try:
        values = {key: value for key, value in clone(state).items() if key not in keys}
        restored = check.sampler.call("restore", values, check.data, check.stream("restore"))
        return all(np.allclose(restored[key], state[key], rtol=1e-9, atol=0) for key in keys)
    except (InputError, KeyError, TypeError, ValueError):
        return False


def find_stale_cache_writer(
    check: BlockCheck, name: str, state: State, writers: Mapping[str, set[str]]
) -> tuple[str, StateResult] | None:
    """If the block is exact just after its caches are written, the block that first undoes that.

    `writers` has the caches that each of their writers writes.
    """
    for writer, keys in writers.items():
        for number in range(MOST_WAITS):
            fresh = _after(check, writer, state, number)
            if not all(same(fresh.get(key), state.get(key)) for key in keys):
                break
        if check.persist([name], fresh).evidence.witness:
            continue
        order = list(check.pilot.habits)
        onward = [*check.pilot.after(writer), *order[: order.index(writer)]]
        for other in onward[: onward.index(name) if name in onward else None]:
            moves = (_after(check, other, fresh, number) for number in range(MOST_WAITS))
            moves = (new for new in moves if not all(same(new[key], fresh.get(key)) for key in new))
            tried = list(islice(moves, 3))
            for number, moved in enumerate(tried):
                with suppress(NotCheckable):
                    if (look := check.persist([name], moved, number)).evidence.witness:
                        return other, look
            fresh = tried[0] if tried else fresh
        raise NotCheckable("it fails only with some values of its caches")
    return None
