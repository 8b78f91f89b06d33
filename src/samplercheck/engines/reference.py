"""The engine `reference`: the user's Python sampler, as blocks or as a black box."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from numpy.random import Generator

from samplercheck.draws import Array, Draws
from samplercheck.engines.protocol import Fit, Sample, Settings, stream
from samplercheck.engines.sweeps import run_chain
from samplercheck.errors import InputError
from samplercheck.readers.data import Data
from samplercheck.readers.names import assemble
from samplercheck.readers.values import numeric
from samplercheck.suite import seeding
from samplercheck.suite.case import Case
from samplercheck.suite.clock import timed
from samplercheck.suite.sampler import Sampler, open_sampler


@contextmanager
def load(case: Case, engine: str = "reference") -> Iterator[Fit]:
    with open_sampler(case, engine) as sampler:

        def one_chain(data: Data, settings: Settings) -> Sample:
            start = time.perf_counter()
            rng = stream(settings.seed, engine, settings.first_chain)
            seeding.seed(sampler.module, stream(settings.seed, engine, settings.first_chain, "all"))
            before = seeding.global_states()
            count = settings.warmup + settings.draws
            with timed():
                if sampler.blocks:
                    chain, moved = run_chain(sampler, data, rng, settings, case.records)
                else:
                    chain, moved = black_box(sampler, data, rng, count), {}
            sample = without_warmup(str(sampler.path), chain, settings)
            seconds = time.perf_counter() - start
            leaves = dict(seeding.global_states().items() - before.items())
            return replace(sample, seconds=seconds, acceptance=moved, leaves=leaves)

        def fit(data: Data, settings: Settings) -> Sample:
            data = sampler.prepared(data)
            chains = [one_chain(data, one) for one in settings.single_chains()]
            return chains[0] if len(chains) == 1 else Sample.joined(chains)

        yield fit


def black_box(sampler: Sampler, data: Data, rng: Generator, count: int) -> dict[str, Array]:
    chain = {}
    for name, values in sampler.call("sample", data, rng, count).items():
        if not name.startswith("_"):
            chain[name] = numeric(sampler.path, name, values).copy()
            if chain[name].shape[:1] != (count,):
                raise InputError(
                    f"{sampler.path}: sample was asked for {count:,} draws, but its {name} has "
                    f"shape {chain[name].shape}. Each array must be (draw, ...), for one chain."
                )
    return chain


def without_warmup(source: str, chain: Mapping[str, Array], settings: Settings) -> Sample:
    """One chain, with its warm-up set aside for the trace plots."""
    chain = assemble(source, chain)
    kept = Draws.from_chains([{k: v[settings.warmup :] for k, v in chain.items()}], source)
    opening = Draws({k: v[: settings.warmup] for k, v in chain.items()}, (settings.warmup,))
    return Sample(kept, settings, 0.0, opening if settings.warmup else None)
