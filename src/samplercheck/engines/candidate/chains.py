"""Running one chain of the user's sampler, and extending it later, perhaps in another process.

To extend a chain, its state is restored from a *bookmark* that was saved some sweeps before the
end. Those sweeps are run again. If they give the same draws, the bookmark held the whole state, and
the chain continues. Otherwise it starts again from its seed. Either way the longer run begins with
the same draws, so any fault that they showed is still there.
"""

import pickle
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import cloudpickle
import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array, Draws
from samplercheck.engines.candidate.counting import SweepCounter
from samplercheck.engines.candidate.sweeps import Chain, Recording, Records, advance, run_chain
from samplercheck.engines.protocol import Sample, Settings
from samplercheck.readers.conventions.names import assemble
from samplercheck.readers.model_data import Data
from samplercheck.suite.sampler import Sampler, same
from samplercheck.suite.user_code import seeding

REPLAYED = 250  # sweeps: more would cost time, and fewer could miss state that is seldom used


def by_blocks(
    sampler: Sampler, data: Data, rng: Generator, settings: Settings, records: Records
) -> Sample:
    """Run a new chain of a sampler that has `BLOCKS`. `records` says which variables to keep."""
    total = settings.warmup + settings.draws
    pause = total - REPLAYED if settings.draws > 2 * REPLAYED else total
    recording = _recording(settings, records, 0)
    chain, draws = run_chain(sampler, data, rng, pause, recording)
    return _run_to_end(sampler, data, chain, [draws], settings, recording)


def continued(sampler: Sampler, data: Data, settings: Settings, records: Records) -> Sample | None:
    """Extend the chain `settings.earlier` to the new length. None if it must start again."""
    if not (earlier := settings.earlier):
        return None
    try:
        chain, generators = pickle.loads(earlier.bookmarks[0])
        seeding.restore(sampler.module, generators)
        end = earlier.settings.warmup + earlier.settings.draws
        recording = _recording(settings, records, chain.done)
        again = assemble(sampler.path, advance(sampler, data, chain, end, recording))
    except Exception:  # for example, `init` set up a global that this process lacks
        return None
    known = earlier.draws.variables
    if not all(same(again.get(name), values[-REPLAYED:]) for name, values in known.items()):
        return None
    pieces = [*([earlier.warmup.variables] if earlier.warmup else []), known]
    if (pause := settings.warmup + settings.draws - REPLAYED) > chain.done:
        pieces.append(advance(sampler, data, chain, pause, recording))
    sample = _run_to_end(sampler, data, chain, pieces, settings, recording)
    return replace(sample, seconds=earlier.seconds)


def _recording(settings: Settings, records: Records, done: int) -> Recording:
    counter = SweepCounter(done, settings.warmup + settings.draws)
    return Recording(settings.warmup, records, counter.tick, settings.report_size)


def _run_to_end(
    sampler: Sampler,
    data: Data,
    chain: Chain,
    pieces: list[Mapping[str, Array]],
    settings: Settings,
    recording: Recording,
) -> Sample:
    """Save a bookmark if one is due, run the remaining sweeps, and join all the pieces of draws."""
    total, bookmarks = settings.warmup + settings.draws, []
    if chain.done == total - REPLAYED:
        with suppress(Exception):  # private state may hold objects that cannot be pickled
            bookmarks.append(cloudpickle.dumps((chain, seeding.states_of(sampler.module))))
    if chain.done < total:
        pieces = [*pieces, advance(sampler, data, chain, total, recording)]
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
    """One chain as a sample, with its warm-up kept separately for the trace plots.

    `chain` holds an array of shape (draw, ...) for each variable, with the warm-up first.
    """
    chain = assemble(source, chain)
    kept = Draws.from_chains([{k: v[settings.warmup :] for k, v in chain.items()}], source)
    warmup_draws = Draws({k: v[: settings.warmup] for k, v in chain.items()}, (settings.warmup,))
    return Sample(kept, settings, 0.0, warmup_draws if settings.warmup else None)
