"""The engine `density`: draws from the sampler's own log_density.

`parameters` finds what the density is a function of, and `discrete` which values its integers can
take. That also solves a small discrete model, and any other is left to `walkers`. The candidate's
draws give the parameters' shapes and constraints, and a place to start the search.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from samplercheck.defaults import CANDIDATE
from samplercheck.draws import Array, Draws, variable_of
from samplercheck.engines import registry
from samplercheck.engines.density.discrete.enumeration import Enumeration, enumerated
from samplercheck.engines.density.discrete.support import Support
from samplercheck.engines.density.discrete.unguarded import within_the_model
from samplercheck.engines.density.discrete.unvisited import unvisited
from samplercheck.engines.density.flatten import FlatDensity
from samplercheck.engines.density.parameters import flat_density
from samplercheck.engines.density.user_density import open_user_density
from samplercheck.engines.density.walkers import walk
from samplercheck.engines.protocol import Fit, Sample, Settings, stream
from samplercheck.errors import listed
from samplercheck.findings import GATES
from samplercheck.processes import progress_messages
from samplercheck.readers.model_data import Data
from samplercheck.result import Finding
from samplercheck.scripts.first_run import FirstRun, as_in_model
from samplercheck.suite.case import Case

PILOT_CHAINS, PILOT_DRAWS = 4, 300  # of the candidate, after as many draws of warm-up
# If the candidate is always positive and this share of our draws is negative, the density has
# probably left out a bound. A smaller share could be a tail that the short pilot missed.
NEGATIVE_SHARE = 0.1
DEFAULT_TIMEOUT = 120.0  # seconds, unless the case has a `timeout`
CAVEAT = (
    "density shows that the sampler draws from its own log_density, and not that this is the "
    "model that was meant."
)


@contextmanager
def load(case: Case) -> Iterator[Fit]:
    deadline = time.monotonic() + (case.timeout or DEFAULT_TIMEOUT)

    def fit(data: Data, settings: Settings) -> Sample:
        start, rng = time.perf_counter(), stream(settings.seed, "density")
        pilot = _candidate_draws(case, data, settings, PILOT_DRAWS)
        with open_user_density(case, data) as density, np.errstate(all="ignore"):
            flat = flat_density(density, pilot, deadline)
            levels, exact, notes = _integers(flat, stream(settings.seed, "support"))
            if exact:
                points = exact.draw(settings.chains * settings.draws, rng)
            else:
                points = walk(flat, levels, settings, rng)
        if exact and (missed := _never_visited(case, data, settings, flat, exact)):
            notes.append(missed)
        draws = Draws(
            flat.variables(points),
            (settings.draws,) * settings.chains,
            str(density.path),
            tuple(flat.shapes),
            findings=(*flat.findings(), *notes, *_notes(flat, points)),
        )
        return Sample(draws, settings, time.perf_counter() - start)

    yield fit


def _candidate_draws(case: Case, data: Data, settings: Settings, length: int) -> dict[str, Array]:
    """About PILOT_CHAINS times `length` of the candidate's draws, or as many as there are."""
    if case.candidate_draws:
        return dict(case.candidate_draws)
    if case.script:
        first: FirstRun = case.first_run
        draws = as_in_model(first.draws, first.names).without_warmup(min(first.draws.lengths) // 2)
        step = 1 + draws.total // (PILOT_CHAINS * length)
        return {name: values[::step] for name, values in draws.variables.items()}
    short = Settings(settings.seed, PILOT_CHAINS, length, PILOT_DRAWS, settings.target_accept)
    with registry.load(replace(case, variables=()), CANDIDATE) as fit:
        return dict(fit(data, short).draws.variables)


def _integers(
    flat: FlatDensity, rng: Generator
) -> tuple[dict[int, Array], Enumeration | None, list[Finding]]:
    """The values of each bounded integer coordinate; the exact distribution, if the model is small
    and discrete; and notes on both."""
    if not flat.is_integer.any():
        return {}, None, []
    progress_messages.report_progress("searching for the values of its integers")
    support, wrapping = within_the_model(Support.of(flat, rng))
    sentences = []
    if names := listed(dict.fromkeys(map(variable_of, wrapping))):
        sentences.append(
            f"log_density takes an index from {names}. The values that make it negative, and so "
            "count from the end, were left out."
        )
    progress_messages.report_progress("enumerating its states")
    if exact := enumerated(support, rng):
        sentences.append(
            f"density drew exactly from all {len(exact.states):,} states that log_density was "
            "found to allow."
        )
    return support.bounded, exact, list(map(GATES["engine"].finding, sentences))


def _never_visited(
    case: Case, data: Data, settings: Settings, flat: FlatDensity, exact: Enumeration
) -> Finding | None:
    """What the candidate never visits. It is run at full length only if the pilot leaves doubt."""
    if not unvisited(flat, exact, flat.pilot, growth=settings.draws / PILOT_DRAWS):
        return None
    longer = _candidate_draws(case, data, settings, settings.draws)
    return unvisited(flat, exact, flat.points(longer))


def _notes(flat: FlatDensity, points: Array) -> Iterator[Finding]:
    """The engine's caveat, and a warning if log_density seems to lack a lower bound of 0."""
    yield GATES["engine"].finding(CAVEAT)
    may_lack_bound = (flat.pilot.min(axis=0) >= 0) & (np.mean(points < 0, axis=0) > NEGATIVE_SHARE)
    if names := listed(np.compress(may_lack_bound, flat.names)):
        yield GATES["engine"].finding(
            f"log_density allows {names} to be negative, which the sampler never made it. If it "
            "must be positive, log_density has to return -inf there."
        )
