"""Caches that one block leaves out of date, and that a later block then reads."""

from collections.abc import Iterator

from samplercheck.engines.protocol import stream
from samplercheck.exactness.pilot.dataflow import BlockAccess
from samplercheck.suite.sampler import clone, is_public, same
from samplercheck.workflows.diagnose.starts import Starts

PROBES = 40  # states, enough for a block that seldom accepts to move at least one


def stale_caches(starts: Starts, seed: int) -> Iterator[tuple[str, list[BlockAccess]]]:
    """Each private key that `restore` would give another value after a block that does not write
    it, with the stretch of the sweep from that block to the next one that reads it."""
    pilot, sound = starts.pilot, starts.known - starts.guessed
    caches = [key for key in sorted(sound & pilot.varying) if not is_public(key)]
    for block in pilot.blocks.values() if caches else ():
        after = starts.advance(starts.rebuilt[:PROBES], [block.name], stream(seed, "stale"))
        fresh = []
        for at, state in enumerate(after):
            values = {key: column[at] for key, column in starts.baseline.items()}
            values |= clone({key: value for key, value in state.items() if is_public(key)})
            fresh.append(pilot.sampler.call("restore", values, pilot.data, stream(seed, "stale")))
        onward = [*pilot.after(block.name, wrap=True), block]
        for key in (key for key in caches if key not in block.moved):
            user = next((b for b in onward if key in pilot.reads(b) | b.writes), None)
            if user is None or key not in pilot.reads(user):
                continue
            stretch = [block, *onward[: onward.index(user) + 1]]
            pairs = zip(after, fresh, strict=True)
            is_stale = any(not same(old[key], new.get(key)) for old, new in pairs)
            if is_stale and all(pilot.reads(step) <= sound for step in stretch):
                yield key, stretch
