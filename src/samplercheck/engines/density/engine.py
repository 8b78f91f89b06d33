"""The engine `density`: the sampler's own log_density, sampled by emcee.

`parameters` finds the parameters, `unconstrain` removes their bounds, `mode_search` looks for the
modes, and `proposal` fits a mixture to them. With that proposal fixed, emcee's walkers are
independent Metropolis-Hastings chains, so the usual Monte Carlo errors apply. The candidate's draws
give the parameters' shapes and constraints, and a place to start the search.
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
from samplercheck.engines.density.flatten import FlatDensity
from samplercheck.engines.density.mode_search import draws_by_mode, search_points
from samplercheck.engines.density.parameters import flat_density
from samplercheck.engines.density.proposal import Mixture
from samplercheck.engines.density.unconstrain import UnconstrainedDensity
from samplercheck.engines.density.user_density import open_user_density
from samplercheck.engines.protocol import Fit, Sample, Settings, stream
from samplercheck.errors import listed
from samplercheck.findings import GATES
from samplercheck.processes import progress_messages
from samplercheck.readers.model_data import Data
from samplercheck.result import Finding
from samplercheck.scripts.first_run import FirstRun, as_in_model
from samplercheck.suite.case import Case

PILOT_DRAWS = 300  # of each of the candidate's chains, after as many of warm-up
WALKERS = 16  # independent walkers, whose draws are concatenated to make one reported chain
TUNING_ROUNDS, TUNING_STEPS = 3, 80
INDEPENDENT_SHARE = 0.8  # of the proposals; the rest are steps of a random walk
THINNING_FACTOR = (
    1.5  # autocorrelation times between kept draws, so that they are nearly independent
)
MOST_THINNING = 60  # needing more shows that the proposal fits too badly to be relied on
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
        start, pilot = time.perf_counter(), _pilot(case, data, settings)
        with open_user_density(case, data) as density, np.errstate(all="ignore"):
            flat = flat_density(density, pilot, deadline)
            points = _sample(flat, settings, stream(settings.seed, "density"))
        draws = Draws(
            flat.variables(points),
            (settings.draws,) * settings.chains,
            str(density.path),
            tuple(flat.shapes),
            findings=(*flat.findings(), *_notes(flat, points)),
        )
        return Sample(draws, settings, time.perf_counter() - start)

    yield fit


def _pilot(case: Case, data: Data, settings: Settings) -> dict[str, Array]:
    """Some of the candidate's draws, which give the parameters' names and shapes."""
    if case.candidate_draws:
        return dict(case.candidate_draws)
    if case.script:
        first: FirstRun = case.first_run
        draws = as_in_model(first.draws, first.names).without_warmup(min(first.draws.lengths) // 2)
        return {name: x[:: 1 + len(x) // (4 * PILOT_DRAWS)] for name, x in draws.variables.items()}
    short = Settings(settings.seed, 4, PILOT_DRAWS, PILOT_DRAWS, settings.target_accept)
    with registry.load(replace(case, variables=()), CANDIDATE) as fit:
        return dict(fit(data, short).draws.variables)


def _sample(flat: FlatDensity, settings: Settings, rng: Generator) -> Array:
    """Find the modes, tune the proposal, and draw. Returns (draw, coordinate), chain by chain."""
    progress_messages.report_progress("searching for modes")
    searched, log_densities = search_points(flat, rng)
    target = UnconstrainedDensity.of(flat, searched, log_densities)
    in_support = searched[np.isfinite(log_densities)]
    mode_draws = draws_by_mode(target, target.unconstrain(in_support), rng)

    progress_messages.report_progress("tuning its proposal")
    count = settings.chains * WALKERS
    starts = [mode_draws[n % len(mode_draws)] for n in range(count)]  # every mode gets walkers
    points = np.array([in_mode[rng.integers(len(in_mode))] for in_mode in starts])
    modes = Mixture.of(mode_draws)
    fitted = modes.split(rng)
    for _ in range(TUNING_ROUNDS):
        proposal = fitted.with_defensive_components(modes)
        steps = _run_walkers(target, proposal, points, TUNING_STEPS + 5 * flat.size, 1, rng)
        points, fitted = steps[-1], fitted.refitted(np.concatenate(steps[len(steps) // 4 :: 2]))
    proposal = fitted.with_defensive_components(modes)
    steps = _run_walkers(target, proposal, points, 2 * TUNING_STEPS + 10 * flat.size, 1, rng)
    thinning = math.ceil(THINNING_FACTOR * _longest_autocorrelation_time(steps))
    if thinning > MOST_THINNING:
        raise flat.cannot_sample("its chains move too slowly")

    progress_messages.report_progress(f"drawing {settings.chains} x {settings.draws:,}")
    steps = _run_walkers(
        target, proposal, steps[-1], math.ceil(settings.draws / WALKERS), thinning, rng
    )
    chains = steps.swapaxes(0, 1).reshape(settings.chains, -1, flat.size)[:, : settings.draws]
    return target.constrain(np.concatenate(chains))


def _run_walkers(
    target: UnconstrainedDensity,
    proposal: Mixture,
    starts: Array,
    steps: int,
    thinning: int,
    rng: Generator,
) -> Array:
    """Run Metropolis-Hastings from each of `starts`. Returns (step, walker, coordinate)."""
    moves = [
        (
            emcee.moves.MHMove(lambda points, _: proposal.propose_independent(points, rng)),
            INDEPENDENT_SHARE,
        ),
        (
            emcee.moves.MHMove(lambda points, _: proposal.propose_random_walk(points, rng)),
            1 - INDEPENDENT_SHARE,
        ),
    ]
    return target.run_emcee(moves, starts, steps, thinning, rng)


def _longest_autocorrelation_time(steps: Array) -> float:
    """The largest over the coordinates, estimated from the variance of the walkers' means."""
    return float(np.max(len(steps) * steps.mean(axis=0).var(axis=0) / steps.var(axis=(0, 1))))


def _notes(flat: FlatDensity, points: Array) -> Iterator[Finding]:
    """The engine's caveat, and a warning if log_density seems to lack a lower bound of 0."""
    yield GATES["engine"].finding(CAVEAT)
    may_lack_bound = (flat.pilot.min(axis=0) > 0) & (np.mean(points < 0, axis=0) > NEGATIVE_SHARE)
    if names := listed(np.compress(may_lack_bound, flat.names)):
        yield GATES["engine"].finding(
            f"log_density allows {names} to be negative, which the sampler never made it. If it "
            "must be positive, log_density has to return -inf there."
        )
