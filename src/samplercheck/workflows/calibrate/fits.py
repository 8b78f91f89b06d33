"""The fits of simulation-based calibration: nearly independent draws for each data set."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Final, Literal

import numpy as np

from samplercheck.checks.estimators import ess
from samplercheck.checks.estimators.sbc import RANKED_DRAWS
from samplercheck.checks.two_sample.sample_size import round_up
from samplercheck.draws import Array, Draws
from samplercheck.engines import registry
from samplercheck.engines.protocol import Fit, Rows, Settings, integer_seed
from samplercheck.errors import InputError
from samplercheck.readers.matching.match import align
from samplercheck.readers.model_data import Data
from samplercheck.suite.case import Case
from samplercheck.suite.dependencies.tracking import Manifest, watched
from samplercheck.workflows.calibrate.simulator import rows_of
from samplercheck.workflows.sampling.lengths import TARGET_ACCEPTS, first_settings
from samplercheck.workflows.sampling.quantities import Derive, open_quantities

NEEDED_ESS = 2 * RANKED_DRAWS  # so that the ranked draws lie two autocorrelation times apart
FIRST_LENGTH, LONGEST = 500, 40_000  # draws in the one chain of a fit
LONGEST_UNMOVED = 4000  # a quantity that has not moved by then is taken to be constant
MARGIN = 1.6  # aim this much beyond the needed ESS, since a short chain's estimate is noisy
MOST_SHORTFALL = 5  # a tiny ESS is unreliable, so it counts as short by at most this factor

FailureKind = Literal["crashed", "unmixed"]
CRASHED: Final = "crashed"
UNMIXED: Final = "unmixed"


@dataclass(frozen=True)
class Batch:
    """The outcome of fitting several simulated data sets."""

    fitted: list[int]  # the numbers of the simulations whose fits succeeded
    draws: dict[str, Array]  # (fit, draw, ...)
    failures: list[tuple[int, FailureKind, str]]  # the simulation's number, the kind and the cause
    manifest: Manifest | None = None  # the files that the fits depend on; None if not all are known


class _FitFailed(Exception):
    def __init__(self, kind: FailureKind, cause: str) -> None:
        super().__init__(cause)
        self.kind = kind


def fit_batch(
    case: Case, engine: str, numbers: Sequence[int], data: Rows, truth: Rows, seed: int
) -> Batch:
    """Fit each of the data sets in `data`, whose simulations have these `numbers`.

    `truth` is used only for the names and shapes of the parameters.
    """
    fitted, kept = [], []
    failures: list[tuple[int, FailureKind, str]] = []
    length = FIRST_LENGTH
    with (
        watched(case.root) as dependencies,
        open_quantities(case) as ranked,
        registry.load(case, engine) as fit,
    ):
        for number, observed in zip(numbers, rows_of(data), strict=True):
            settings = first_settings(case, engine, integer_seed(seed, "fit", number))
            given = case.data | {key: values.tolist() for key, values in observed.items()}
            try:
                settings = replace(settings, chains=1, draws=length)
                draws, length = _fit(fit, given, settings, truth, ranked)
            except InputError as error:
                failures.append((number, CRASHED, str(error)))
            except _FitFailed as failure:
                failures.append((number, failure.kind, str(failure)))
            else:
                fitted.append(number)
                kept.append(draws)
    stacked = {key: np.array([draws[key] for draws in kept]) for key in (kept[0] if kept else ())}
    return Batch(fitted, stacked, failures, None if dependencies.doubt else dependencies.manifest)


def _fit(
    fit: Fit, data: Data, settings: Settings, truth: Rows, ranked: Derive
) -> tuple[dict[str, Array], int]:
    """Run one chain, lengthening it until its ESS is enough, and thin it to RANKED_DRAWS draws.

    `ranked` gives the quantities whose ESS counts. Also returns a length to try first on the next
    data set.
    """
    while True:
        draws, _ = align(fit(data, settings).draws, [Draws(truth, (1,), "the simulations")])
        shared = {key: values for key, values in draws.variables.items() if key in truth}
        x = np.array(
            list(ranked(Draws(shared, draws.lengths, draws.source)).quantities().values()),
            dtype=float,
        )
        if not np.isfinite(x).all():
            raise _FitFailed(CRASHED, "it gave NaN or infinite draws")
        if draws.divergences:
            if not (higher := [t for t in TARGET_ACCEPTS if t > settings.target_accept]):
                raise _FitFailed(UNMIXED, "it had divergent transitions")
            settings = replace(settings, target_accept=higher[0])
            continue
        sample_sizes = ess.geyer_ess(*ess.split(ess.normal_scores(x), draws.lengths))
        unmoved = (
            np.isnan(sample_sizes)
            & np.any(x % 1 != 0, axis=-1)
            & (settings.draws < LONGEST_UNMOVED)
        )
        least_ess = 0.0 if unmoved.any() else float(np.nanmin([settings.draws, *sample_sizes]))
        assumed_ess = max(least_ess, NEEDED_ESS / MOST_SHORTFALL)
        wanted = round_up(MARGIN * settings.draws * NEEDED_ESS / assumed_ess)
        if least_ess >= NEEDED_ESS:
            at = np.linspace(0, draws.total - 1, RANKED_DRAWS).astype(int)
            thinned = {key: values[at] for key, values in shared.items()}
            return thinned, min(max(wanted, FIRST_LENGTH), LONGEST)
        if settings.draws >= LONGEST:
            raise _FitFailed(UNMIXED, f"its ESS was {least_ess:.0f} after {LONGEST:,} draws")
        length = min(wanted, LONGEST)
        settings = replace(settings, draws=length, warmup=max(settings.warmup, length // 4))
