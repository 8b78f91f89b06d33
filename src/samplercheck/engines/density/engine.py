"""The engine `density`: the sampler's own log_density, sampled by emcee.

`space` finds the parameters, `peaks` searches far and wide for the modes, and `mixture` fits a
proposal to them. With that fixed, emcee's walkers are Metropolis chains that never meet, so their
errors are those of ordinary chains. The candidate only suggests where to look first.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import emcee
import numpy as np
from numpy.random import Generator

from samplercheck.defaults import CANDIDATE
from samplercheck.draws import Array, Draws
from samplercheck.engines import registry
from samplercheck.engines.density.flatten import Space
from samplercheck.engines.density.mode_search import clouds_of, scouted
from samplercheck.engines.density.proposal import Mixture
from samplercheck.engines.density.unconstrain import Warped
from samplercheck.engines.protocol import Fit, Sample, Settings, stream
from samplercheck.errors import InputError, listed
from samplercheck.findings import GATES
from samplercheck.processes import progress_messages
from samplercheck.readers.model_data import Data
from samplercheck.result import Finding
from samplercheck.suite.case import Case
from samplercheck.suite.case_module import module_of
from samplercheck.suite.sampler import Sampler

PILOT_DRAWS = 300  # of each of the candidate's chains, after as many of warm-up
WALKERS = 16  # laid end to end in each chain
TUNING_ROUNDS, TUNING_STEPS = 3, 80
INDEPENDENT_SHARE = 0.8  # of the proposals; the rest are steps of a random walk
MOST_THINNING = 60
PATIENCE = 120.0  # seconds, unless the case has a `timeout`
LIMIT = (
    "density shows that the sampler draws from its own log_density, and not that this is the "
    "model that was meant."
)


@contextmanager
def load(case: Case) -> Iterator[Fit]:
    deadline = time.monotonic() + (case.timeout or PATIENCE)

    def fit(data: Data, settings: Settings) -> Sample:
        start, pilot = time.perf_counter(), _pilot(case, data, settings)
        with module_of(case, "density") as module, np.errstate(all="ignore"):
            sampler = Sampler(case.path("density"), module, {})
            if not sampler.offers("log_density"):
                raise InputError(
                    f"{sampler.path}: the engine density needs a function log_density(state, data)"
                )
            space = Space.of(sampler, sampler.prepared(data), pilot, deadline)
            points = _sample(space, settings, stream(settings.seed, "density"))
        draws = Draws(
            space.variables(points),
            (settings.draws,) * settings.chains,
            str(sampler.path),
            tuple(space.shapes),
            findings=(*space.findings(), *_notes(space, points)),
        )
        return Sample(draws, settings, time.perf_counter() - start)

    yield fit


def _pilot(case: Case, data: Data, settings: Settings) -> dict[str, Array]:
    """Some of the candidate's draws, which give the parameters' names and shapes."""
    if case.candidate_draws:
        return dict(case.candidate_draws)
    short = Settings(settings.seed, 4, PILOT_DRAWS, PILOT_DRAWS, settings.target_accept)
    with registry.load(replace(case, variables=()), CANDIDATE) as fit:
        return dict(fit(data, short).draws.variables)


def _sample(space: Space, settings: Settings, rng: Generator) -> Array:
    progress_messages.report_progress("searching for modes")
    optimiser_starts, log_densities = scouted(space, rng)
    target = Warped.of(space, optimiser_starts, log_densities)
    clouds = clouds_of(target, target.unwarp(optimiser_starts[np.isfinite(log_densities)]), rng)

    progress_messages.report_progress("tuning its proposal")
    count = settings.chains * WALKERS
    starts = [clouds[n % len(clouds)] for n in range(count)]  # every mode, whatever its mass
    points = np.array([cloud[rng.integers(len(cloud))] for cloud in starts])
    modes = Mixture.of(clouds)
    fitted = modes.split(rng)
    for _ in range(TUNING_ROUNDS):
        steps = _walk(target, fitted.guarded(modes), points, TUNING_STEPS + 5 * space.size, 1, rng)
        points, fitted = steps[-1], fitted.refitted(np.concatenate(steps[len(steps) // 4 :: 2]))
    proposal = fitted.guarded(modes)
    steps = _walk(target, proposal, points, 2 * TUNING_STEPS + 10 * space.size, 1, rng)
    thinning = math.ceil(1.5 * _slowest(steps))
    if thinning > MOST_THINNING:
        raise space.too_much("its chains move too slowly")

    progress_messages.report_progress(f"drawing {settings.chains} x {settings.draws:,}")
    steps = _walk(target, proposal, steps[-1], math.ceil(settings.draws / WALKERS), thinning, rng)
    chains = steps.swapaxes(0, 1).reshape(settings.chains, -1, space.size)[:, : settings.draws]
    return target.warp(np.concatenate(chains))


def _walk(
    target: Warped, proposal: Mixture, starts: Array, steps: int, thinning: int, rng: Generator
) -> Array:
    """As (step, walker, coordinate)."""
    moves = [
        (emcee.moves.MHMove(lambda points, _: proposal.leap(points, rng)), INDEPENDENT_SHARE),
        (emcee.moves.MHMove(lambda points, _: proposal.step(points, rng)), 1 - INDEPENDENT_SHARE),
    ]
    return target.explored(moves, starts, steps, thinning, rng)


def _slowest(steps: Array) -> float:
    """The longest autocorrelation time, by how far the walkers' own means lie apart."""
    return float(np.max(len(steps) * steps.mean(axis=0).var(axis=0) / steps.var(axis=(0, 1))))


def _notes(space: Space, points: Array) -> Iterator[Finding]:
    yield GATES["engine"].finding(LIMIT)
    is_mirrored = (space.pilot.min(axis=0) > 0) & (np.mean(points < 0, axis=0) > 0.1)
    if names := listed(np.compress(is_mirrored, space.names)):
        yield GATES["engine"].finding(
            f"log_density allows {names} to be negative, which the sampler never made it. If it "
            "must be positive, log_density has to return -inf there."
        )
