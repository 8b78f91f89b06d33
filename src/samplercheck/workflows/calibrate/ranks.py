"""Simulation-based calibration: the true value must rank uniformly among each fit's draws."""

from collections.abc import Sequence

import numpy as np

from samplercheck.checks.estimators.sbc import (
    RANKED_DRAWS,
    fits_needed,
    rank_among,
    rank_band,
    resolution_of,
)
from samplercheck.draws import Array, Draws
from samplercheck.engines.protocol import Rows, integer_seed, stream
from samplercheck.errors import InputError
from samplercheck.result import CalibrationTest, Verdict
from samplercheck.suite.case import Case
from samplercheck.workflows.calibrate.fits import CRASHED, Batch
from samplercheck.workflows.calibrate.simulator import (
    LOG_LIKELIHOOD,
    open_simulator,
    refuse_feedback,
    simulate,
)
from samplercheck.workflows.sampling.quantities import open_quantities

SBC = "simulation-based calibration"
EXCUSED_SHARE = 0.02  # of the fits may fail to mix, since some simulated data sets are extreme
SPARE_SHARE = 1.5 * EXCUSED_SHARE  # extra simulations, so that enough remain after such failures
PRIOR_CHECKS = 1000  # simulations that are made first, to see whether the priors are too vague
# A shifted posterior also crowds the ranks at one end, which looks like curvature. So the slope
# gets more weight in describing a departure. The verdict does not depend on it.
SLOPE_WEIGHT = 1.5


def simulations(case: Case, seed: int, alpha: float, tolerance: float) -> tuple[Rows, Rows]:
    """Simulate as many true values and data sets as the tolerance needs, as (simulation, ...)."""
    with open_simulator(case) as simulator:
        truth, data = simulate(case, simulator, PRIOR_CHECKS, integer_seed(seed, "prior"))
        refuse_feedback(case, simulator, data)
        quantities = 1 + len(_ranked_quantities(case, truth))
        count = int(fits_needed(quantities, alpha, tolerance) * (1 + SPARE_SHARE)) + 1
        return simulate(case, simulator, count, integer_seed(seed, SBC))


def judge_ranks(
    case: Case,
    engine: str,
    truth: Rows,
    data: Rows,
    batches: Sequence[Batch],
    seed: int,
    alpha: float,
) -> tuple[CalibrationTest, float]:
    """Test whether the true values' ranks are uniform. Returns the test, and its resolution in sd.

    A crash, or too many fits that did not mix, makes it inconclusive unless the ranks disagree.
    Raises InputError if every fit crashed.
    """
    failures = [failure for batch in batches for failure in batch.failures]
    fitted = [number for batch in batches for number in batch.fitted]
    total = len(fitted) + len(failures)
    crashes = [failure for failure in failures if failure[1] == CRASHED]
    failure_note = ""
    if failures:
        number, _, cause = (crashes or failures)[0]
        failure_note = (
            f"{len(failures):,} of {total:,} fits failed. Of simulation {number + 1}: {cause}"
        )
    if len(crashes) == total:
        raise InputError(failure_note)
    if not fitted:
        return CalibrationTest(
            SBC, "inconclusive", failure_note, total, len(failures), engine
        ), np.nan

    ranks = _ranks(case, truth, data, fitted, [batch for batch in batches if batch.fitted], seed)
    counts = {name: np.bincount(r, minlength=RANKED_DRAWS + 1) for name, r in ranks.items()}
    band = rank_band(len(fitted), len(counts), alpha)
    excess = {  # how far the ECDF strays, where 1 is the edge of the band
        name: np.max(
            np.abs(2 * c.cumsum() - band.sum(axis=1))[:-1] / (np.ptp(band, axis=1)[:-1] + 1)
        )
        for name, c in counts.items()
    }
    order = sorted(counts, key=lambda name: -excess[name])
    verdict: Verdict = "agree"
    message = (
        f"Over {len(fitted):,} fits, the true values rank uniformly in {len(order):,} quantities."
    )
    if excess[order[0]] >= 1:
        verdict = "disagree"
        departure = _describe_departure(ranks[order[0]])
        message = f"Over {len(fitted):,} fits, the posterior of {order[0]} {departure}."
    elif crashes or len(failures) > EXCUSED_SHARE * total:
        verdict, message = "inconclusive", ""
    test = CalibrationTest(
        SBC,
        verdict,
        f"{message} {failure_note}".strip(),
        total,
        len(failures),
        engine,
        {name: tuple(counts[name].tolist()) for name in order},
        tuple(map(tuple, band.tolist())),
    )
    return test, resolution_of(len(fitted), len(counts), alpha)


def _ranks(
    case: Case, truth: Rows, data: Rows, fitted: list[int], batches: Sequence[Batch], seed: int
) -> dict[str, Array]:
    """For each quantity, the rank of its true value among the draws of each successful fit.

    The true value is put in front of each fit's draws, so that one call gives every log likelihood.
    """
    rows = {}
    for key in batches[0].draws:
        draws = np.concatenate([batch.draws[key] for batch in batches]).astype(truth[key].dtype)
        rows[key] = np.concatenate(np.concatenate([truth[key][fitted, None], draws], axis=1))
    repeated = {
        key: np.repeat(values[fitted], RANKED_DRAWS + 1, axis=0) for key, values in data.items()
    }
    with open_simulator(case) as simulator:
        likelihood = np.nan_to_num(simulator.log_likelihood(rows, repeated), nan=-np.inf)
    rng = stream(seed, "ties")
    ranked = _ranked_quantities(case, rows) | {LOG_LIKELIHOOD: likelihood}
    tables = {name: x.reshape(len(fitted), -1) for name, x in ranked.items()}
    return {name: rank_among(x[:, 0], x[:, 1:], rng) for name, x in tables.items()}


def _ranked_quantities(case: Case, rows: Rows) -> dict[str, Array]:
    """Each parameter's elements, or else those of what the case's `quantities` returns."""
    draws = Draws(rows, (len(next(iter(rows.values()))),), "the simulations")
    with open_quantities(case) as derive:
        return derive(draws).quantities()


def _describe_departure(ranks: Array) -> str:
    """Say how the posterior is wrong: shifted if the ranks slope, or misscaled if they curve."""
    u = (ranks + 0.5) / (RANKED_DRAWS + 1) - 0.5
    # For uniform ranks, u has variance 1/12 and u^2 has variance 1/180.
    slope, curve = u.mean() * np.sqrt(12), (np.mean(u**2) - 1 / 12) * np.sqrt(180)
    if SLOPE_WEIGHT * abs(slope) > abs(curve):
        return f"lies too {'low' if slope > 0 else 'high'}"
    return f"is too {'narrow' if curve > 0 else 'wide'}"
