"""One chain of the user's sampler as a sample, and going on with it in another process.

A bookmark holds the state some sweeps before the end. Those sweeps are run again, and only if they
give the same draws was the bookmark the whole of the state. Otherwise the chain starts again from
its seed. Either way a longer run has the same draws, so a fault that has shown itself stays.
"""

import pickle
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import cloudpickle
import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array, Draws
from samplercheck.engines.candidate.sweeps import Chain, Records, advance, run_chain
from samplercheck.engines.protocol import Sample, Settings
from samplercheck.readers.conventions.names import assemble
from samplercheck.readers.model_data import Data
from samplercheck.suite.sampler import Sampler, same
from samplercheck.suite.user_code import seeding

REPLAYED = 250  # sweeps


def by_blocks(
    sampler: Sampler, data: Data, rng: Generator, settings: Settings, records: Records
) -> Sample:
    total = settings.warmup + settings.draws
    pause = total - REPLAYED if settings.draws > 2 * REPLAYED else total
    chain, draws = run_chain(sampler, data, rng, pause, settings.warmup, records)
    return _finished(sampler, data, chain, [draws], settings, records)


def continued(sampler: Sampler, data: Data, settings: Settings, records: Records) -> Sample | None:
    """None if the chain must start again."""
    if not (earlier := settings.earlier):
        return None
    try:
        chain, generators = pickle.loads(earlier.bookmarks[0])
        seeding.restore(sampler.module, generators)
        end = earlier.settings.warmup + earlier.settings.draws
        again = assemble(sampler.path, advance(sampler, data, chain, end, settings.warmup, records))
    except Exception:  # such as an error for want of what `init` had set up elsewhere
        return None
    known = earlier.draws.variables
    if not all(same(again.get(name), values[-REPLAYED:]) for name, values in known.items()):
        return None
    pieces = [*([earlier.warmup.variables] if earlier.warmup else []), known]
    if (pause := settings.warmup + settings.draws - REPLAYED) > chain.done:
        pieces.append(advance(sampler, data, chain, pause, settings.warmup, records))
    sample = _finished(sampler, data, chain, pieces, settings, records)
    return replace(sample, seconds=earlier.seconds)


def _finished(
    sampler: Sampler,
    data: Data,
    chain: Chain,
    pieces: list[Mapping[str, Array]],
    settings: Settings,
    records: Records,
) -> Sample:
    total, bookmarks = settings.warmup + settings.draws, []
    if chain.done == total - REPLAYED:
        with suppress(Exception):  # private state may hold anything
            bookmarks.append(cloudpickle.dumps((chain, seeding.states_of(sampler.module))))
    if chain.done < total:
        pieces = [*pieces, advance(sampler, data, chain, total, settings.warmup, records)]
    source = str(sampler.path)
    whole = Draws.from_chains([assemble(source, piece) for piece in pieces], source)
    return replace(
        without_warmup(source, whole.variables, settings),
        acceptance=dict(
            zip(sampler.blocks, np.divide(chain.moves, settings.draws).tolist(), strict=True)
        ),
        bookmarks=tuple(bookmarks),
    )


def without_warmup(source: str, chain: Mapping[str, Array], settings: Settings) -> Sample:
    """One chain, with its warm-up set aside for the trace plots."""
    chain = assemble(source, chain)
    kept = Draws.from_chains([{k: v[settings.warmup :] for k, v in chain.items()}], source)
    opening = Draws({k: v[: settings.warmup] for k, v in chain.items()}, (settings.warmup,))
    return Sample(kept, settings, 0.0, opening if settings.warmup else None)
