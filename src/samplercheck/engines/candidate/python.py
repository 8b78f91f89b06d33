"""The engine `reference`: the user's Python sampler, as blocks or as a black box."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from numpy.random import Generator

from samplercheck.draws import Array
from samplercheck.engines.candidate.chains import by_blocks, continued, without_warmup
from samplercheck.engines.protocol import Fit, Sample, Settings, stream
from samplercheck.errors import InputError
from samplercheck.readers.model_data import Data
from samplercheck.readers.raw.values import numeric
from samplercheck.suite.case import Case
from samplercheck.suite.sampler import Sampler, open_sampler
from samplercheck.suite.user_code import seeding
from samplercheck.suite.user_code.time_limit import timed


@contextmanager
def load(case: Case, engine: str = "reference") -> Iterator[Fit]:
    with open_sampler(case, engine) as sampler:

        def one_chain(data: Data, settings: Settings) -> Sample:
            start = time.perf_counter()
            rng = stream(settings.seed, engine, settings.first_chain)
            own = stream(settings.seed, engine, settings.first_chain, "all")
            with timed():
                if sample := continued(sampler, data, settings, case.records):
                    return replace(sample, seconds=sample.seconds + time.perf_counter() - start)
            if settings.earlier and sampler.blocks:  # that attempt may have changed the module
                with open_sampler(case, engine) as fresh:
                    return _from_the_start(case, fresh, data, settings, rng, own)
            return _from_the_start(case, sampler, data, settings, rng, own)

        def fit(data: Data, settings: Settings) -> Sample:
            data = sampler.prepared(data)
            chains = [one_chain(data, one) for one in settings.single_chains()]
            return chains[0] if len(chains) == 1 else Sample.joined(chains)

        yield fit


def _from_the_start(
    case: Case, sampler: Sampler, data: Data, settings: Settings, rng: Generator, others: Generator
) -> Sample:
    start = time.perf_counter()
    seeding.seed(sampler.module, others)
    before = seeding.global_states()
    with timed():
        if sampler.blocks:
            sample = by_blocks(sampler, data, rng, settings, case.records)
        else:
            chain = black_box(sampler, data, rng, settings.warmup + settings.draws)
            sample = without_warmup(str(sampler.path), chain, settings)
    global_rng_states = dict(seeding.global_states().items() - before.items())
    return replace(sample, seconds=time.perf_counter() - start, global_rng_states=global_rng_states)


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
