"""The rules that people use today. Each says whether it finds a difference."""

import numpy as np
from scipy import stats

from samplercheck.checks.convergence.examine import ExaminedDraws


def fixed_tolerance(a: ExaminedDraws, b: ExaminedDraws) -> bool:
    """Means within rtol=0.1, atol=0.05."""
    means = [[summary.mean.value for summary in side.result.summaries] for side in (a, b)]
    return not np.allclose(means[0], means[1], rtol=0.1, atol=0.05)


def three_mcse(a: ExaminedDraws, b: ExaminedDraws) -> bool:
    """Means, sd and three quantiles within three combined MCSE."""
    return any(
        abs(x.value - y.value) > 3 * np.hypot(x.mcse, y.mcse) + 1e-12
        for s, t in zip(a.result.summaries, b.result.summaries, strict=True)
        for x, y in (
            (getattr(s, n), getattr(t, n)) for n in ("mean", "sd", "lower", "median", "upper")
        )
    )


def thinned_ks(a: ExaminedDraws, b: ExaminedDraws) -> bool:
    """Kolmogorov-Smirnov at 0.001 on each quantity, thinned to its bulk ESS."""
    thinned = [
        [
            side.draws.variables[s.quantity][:: int(np.ceil(side.draws.total / s.ess_bulk))]
            if s.ess_bulk > 0
            else np.zeros(2)
            for s in side.result.summaries
        ]
        for side in (a, b)
    ]
    pairs = zip(*thinned, strict=True)
    return any(stats.ks_2samp(x, y, method="asymp").pvalue < 0.001 for x, y in pairs)


RIVALS = {"Fixed tolerance": fixed_tolerance, "3 MCSE": three_mcse, "Thinned KS": thinned_ks}
