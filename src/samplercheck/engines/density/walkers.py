"""Sampling a density with emcee.

`unconstrain` removes the parameters' bounds, `mode_search` looks for the modes, and `proposal` fits
a mixture to them. With that proposal fixed, emcee's walkers are independent Metropolis-Hastings
chains, so the usual Monte Carlo errors apply.
"""

import math
from collections.abc import Mapping

import emcee
import numpy as np
from numpy.random import Generator

from samplercheck.draws import Array, variable_of
from samplercheck.engines.density.discrete.enumeration import MOST_STATES
from samplercheck.engines.density.flatten import SMALLER, FlatDensity
from samplercheck.engines.density.mode_search import draws_by_mode, search_points
from samplercheck.engines.density.proposal import Mixture
from samplercheck.engines.density.unconstrain import UnconstrainedDensity
from samplercheck.engines.protocol import Settings
from samplercheck.errors import InputError, listed
from samplercheck.processes import progress_messages

WALKERS = 16  # independent walkers, whose draws are concatenated to make one reported chain
TUNING_ROUNDS, TUNING_STEPS = 3, 80
INDEPENDENT_SHARE = 0.8  # of the proposals; the rest are steps of a random walk
THINNING_FACTOR = 1.5  # autocorrelation times between kept draws, which are nearly independent
MOST_THINNING = 60  # needing more shows that the proposal fits too badly to be relied on
# An integer with few values is a label, and each combination of labels may be a mode of its own.
# With more combinations than the search has points for, it could miss what the candidate misses.
MOST_LABELS, MOST_LABELLINGS = 20, 1024
THIN_SUPPORT = (
    "If a parameter takes only certain values, number them with consecutive integers, or sum it "
    "out. If some parameters determine another, leave that one out"
)


def walk(
    flat: FlatDensity, levels: Mapping[int, Array], settings: Settings, rng: Generator
) -> Array:
    """Draws as (draw, coordinate), chain by chain. Raises CannotCope if it cannot get sound ones.

    `levels` has the values of each bounded integer coordinate.
    """
    labels = _labels(flat, levels)
    try:
        return _sample(flat, labels, settings, rng)
    except InputError:
        raise
    except (ValueError, ArithmeticError, RuntimeError) as error:  # emcee's and NumPy's refusals
        raise flat.cannot_sample(f"its chains could not move. {THIN_SUPPORT}") from error


def _labels(flat: FlatDensity, levels: Mapping[int, Array]) -> dict[int, Array]:
    """Those of the `levels` that are labels. Raises CannotCope if they combine in too many ways."""
    labels = {at: values for at, values in levels.items() if len(values) <= MOST_LABELS}
    if (count := math.prod(map(len, labels.values()))) <= MOST_LABELLINGS:
        return labels
    if len(levels) == flat.size:
        raise flat.cannot_sample(
            f"its values have {math.prod(map(len, levels.values())):,} combinations, and at most "
            f"{MOST_STATES:,} can be enumerated. {SMALLER}"
        )
    names = listed(dict.fromkeys(variable_of(flat.names[at]) for at in labels))
    raise flat.cannot_sample(
        f"the values of {names} have {count:,} combinations, and beside continuous or unbounded "
        f"parameters the most is {MOST_LABELLINGS:,}. Sum those values out of the density"
    )


def _sample(
    flat: FlatDensity, labels: Mapping[int, Array], settings: Settings, rng: Generator
) -> Array:
    """Find the modes, tune the proposal, and draw."""
    progress_messages.report_progress("searching for modes")
    searched, log_densities = search_points(flat, labels, rng)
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
        raise flat.cannot_sample(f"its chains move too slowly. {THIN_SUPPORT}")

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
