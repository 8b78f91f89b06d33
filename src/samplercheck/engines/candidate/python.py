"""The engine `reference`: the user's Python sampler, as blocks or as a black box."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from numpy.random import Generator

from samplercheck.draws import Array, Shape
from samplercheck.engines.candidate.chains import by_blocks, continued, without_warmup
from samplercheck.engines.protocol import Fit, Sample, Settings, stream
from samplercheck.errors import InputError
from samplercheck.findings import GATES
from samplercheck.readers.conventions.axes import FEWEST_DRAWS
from samplercheck.readers.model_data import Data
from samplercheck.readers.raw.values import numeric
from samplercheck.result import Finding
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
            if settings.earlier:  # so that the attempt to continue it is reproducible
                seeding.seed_numba(
                    sampler.module, stream(settings.seed, settings.first_chain, settings.draws)
                )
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
    seeding.seed_numba(sampler.module, others)
    before = seeding.global_states()
    with timed():
        if sampler.blocks:
            sample = by_blocks(sampler, data, rng, settings, case.records)
        else:
            asked = settings.warmup + settings.draws
            chain, notes = black_box(sampler, data, rng, asked)
            chain = _without_unchosen_arrays(chain, case)
            settings.report_size(chain)
            # If it dropped a burn-in of its own, or thinned, the warm-up keeps its share.
            returned = max(map(len, chain.values()), default=asked)
            shorter = replace(settings, warmup=settings.warmup * returned // asked)
            sample = without_warmup(str(sampler.path), chain, shorter)
            sample = replace(sample, draws=sample.draws.noting(*notes), settings=settings)
    global_rng_states = dict(seeding.global_states().items() - before.items())
    return replace(sample, seconds=time.perf_counter() - start, global_rng_states=global_rng_states)


def black_box(
    sampler: Sampler, data: Data, rng: Generator, count: int
) -> tuple[dict[str, Array], list[Finding]]:
    """One chain of (draw, ...) arrays. It may be shorter than the `count` that is asked for.

    Whatever else the sampler returns, such as a ragged list or an acceptance rate, gets a note.
    """
    chain: dict[str, Array] = {}
    reasons: dict[str, str] = {}
    for name, values in sampler.call("sample", data, rng, count).items():
        if name.startswith("_"):
            continue
        try:
            array = numeric(sampler.path, name, values)
        except InputError as error:
            reasons[name] = str(error)
            continue
        if _is_a_chain(array.shape, count, next(iter(chain.values()), array).shape):
            chain[name] = array.copy()
            continue
        reasons[name] = (
            f"{sampler.path}: sample was asked for {count:,} draws, but its {name} has "
            f"shape {array.shape}. Each array must be (draw, ...), for one chain"
        )
        if array.size >= count:  # draws in another layout, which are surely meant to be compared
            raise InputError(f"{reasons[name]}.")
    if reasons and not chain:
        raise InputError(f"{next(iter(reasons.values()))}.")
    return chain, [GATES["reading"].finding(f"Set aside: {why}.") for why in reasons.values()]


def _without_unchosen_arrays(chain: dict[str, Array], case: Case) -> dict[str, Array]:
    """Drop the arrays that `variables` leaves out, to spare memory.

    Scalars stay, as they may be the elements of a chosen array under another spelling. If no name
    is chosen then all stay, for the error message to list.
    """
    if not any(map(case.records, chain)):
        return chain
    return {name: x for name, x in chain.items() if x.ndim == 1 or case.records(name)}


def _is_a_chain(shape: Shape, count: int, first: Shape) -> bool:
    """Whether an array has its draws on its first axis, and as many as the `first` array."""
    if shape[:1] != first[:1] or not shape:
        return False
    return shape[0] == count or max((FEWEST_DRAWS, *shape[1:])) <= shape[0] < count
