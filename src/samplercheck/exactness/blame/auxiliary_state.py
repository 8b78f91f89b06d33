"""What a block reads beside the density's variables: latents, caches and tuning."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import islice

import numpy as np

from samplercheck.errors import InputError
from samplercheck.exactness.block_check import Bench, Look
from samplercheck.exactness.replay.replay_generator import Unknown
from samplercheck.suite.sampler import State, clone, same

MOST_WAITS = 200  # runs of a block that seldom accepts, until it writes


def latents(bench: Bench, accounted: set[str]) -> set[str]:
    """The keys that may be random even given the density's variables.

    A block is `accounted` for if all its randomness shows in those variables. Whatever else it
    writes is then a function of their history, as a cache or a tuned step size is.
    """
    habits, keys = bench.pilot.habits, bench.target.keys
    found = set(bench.pilot.chosen)
    for name, habit in habits.items():
        if name not in accounted and (habit.is_random or not _is_repeatable(bench, name)):
            found |= habit.writes
    for _ in habits:
        found -= keys
        found = found.union(*(h.writes for h in habits.values() if h.reads & found))
    return found - keys


def plain_latents(bench: Bench, name: str) -> list[str]:
    """The keys that another block draws on their own, and that this one is seen to follow."""
    habits, keys = bench.pilot.habits, bench.target.keys
    drawn = [h.writes for h in habits.values() if h.is_random and not h.writes & keys]

    def follows(key: str, state: State, donor: State) -> bool:
        try:
            a, b = (_after(bench, name, s, 0) for s in (state, state | {key: donor[key]}))
        except (InputError, KeyError):
            return False
        return not np.array_equal(bench.target.point(a), bench.target.point(b))

    read = sorted(habits[name].reads & set().union(*drawn))
    pairs = list(zip(habits[name].states, bench.pilot.states[::-1], strict=False))
    return [key for key in read if any(follows(key, *pair) for pair in pairs)]


def _is_repeatable(bench: Bench, name: str) -> bool:
    pairs = [
        (_after(bench, name, s, 0), _after(bench, name, s, 1))
        for s in bench.pilot.habits[name].states
    ]
    return all(same(first[key], again.get(key)) for first, again in pairs for key in first)


def _after(bench: Bench, name: str, state: State, number: int) -> State:
    state = clone(state)
    state.update(bench.sampler.call(name, state, bench.data, bench.stream("after", name, number)))
    return state


def that_matter(bench: Bench, name: str, look: Look) -> set[str]:
    """The other varying keys without which the block's residual would not be what it is."""
    pilot, found = bench.pilot, set()
    for key in sorted((pilot.habits[name].reads & pilot.varying) - bench.target.keys):
        donor = next((s for s in pilot.states if not same(s.get(key), look.state.get(key))), None)
        try:
            if donor and key in donor:
                again = bench.look([name], look.state | {key: donor[key]}, look.attempt)
                if again.evidence.residual == look.evidence.residual:
                    continue
        except Unknown:
            pass
        found.add(key)
    return found


def are_as_restored(bench: Bench, state: State, keys: set[str]) -> bool:
    """Whether `restore` makes these same values from the variables alone."""
    if not bench.sampler.offers("restore"):
        return False
    try:
        values = {key: value for key, value in clone(state).items() if key not in keys}
        restored = bench.sampler.call("restore", values, bench.data, bench.stream("restore"))
        return all(np.allclose(restored[key], state[key], rtol=1e-9, atol=0) for key in keys)
    except (InputError, KeyError, TypeError, ValueError):
        return False


def spoiler(
    bench: Bench, name: str, state: State, writers: Mapping[str, set[str]]
) -> tuple[str, Look] | None:
    """If the block is exact just after its caches are written, the block that first undoes that.

    `writers` has the caches that each of their writers writes.
    """
    for writer, keys in writers.items():
        for number in range(MOST_WAITS):
            fresh = _after(bench, writer, state, number)
            if not all(same(fresh.get(key), state.get(key)) for key in keys):
                break
        if bench.persist([name], fresh).evidence.witness:
            continue
        order = list(bench.pilot.habits)
        onward = [*bench.pilot.after(writer), *order[: order.index(writer)]]
        for other in onward[: onward.index(name) if name in onward else None]:
            moves = (_after(bench, other, fresh, number) for number in range(MOST_WAITS))
            moves = (new for new in moves if not all(same(new[key], fresh.get(key)) for key in new))
            tried = list(islice(moves, 3))
            for number, moved in enumerate(tried):
                with suppress(Unknown):
                    if (look := bench.persist([name], moved, number)).evidence.witness:
                        return other, look
            fresh = tried[0] if tried else fresh
        raise Unknown("it fails only with some values of its caches")
    return None
