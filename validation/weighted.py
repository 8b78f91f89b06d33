"""Correct samplers whose draws are weighted, each for a standard normal target."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import special, stats

from samplercheck.draws import Array, Draws
from samplercheck.readers.read_options import Reading
from validation.chains import Scenario, ar, normal, sticky

Weighted = tuple[Array, Array]  # (chain, draw, quantity) and its (chain, draw) log weights


def reweighted(x: Array, sd: float, mean: float = 0.0) -> Weighted:
    """Standard normal draws, moved to a normal proposal and weighted back."""
    y = mean + sd * x
    return y, (x**2 - y**2).sum(axis=-1) / 2


def from_student(rng: Generator) -> Weighted:
    x = 1.2 * rng.standard_t(4, (1, 20000, 5))
    return x, (-(x**2) / 2 - stats.t(4, scale=1.2).logpdf(x)).sum(axis=-1)


def smc(rng: Generator, runs: int, moving: float, shuffled: bool) -> Weighted:
    """Tempering from sd 3 to 1.3, with a last reweighting. Only some particles move at a stage."""
    x, sd = rng.normal(0, 3, (runs, 20000 // runs)), 3.0
    for narrower in (2.0, 1.3):
        for run in x:
            chances = special.softmax(run**2 * (sd**-2 - narrower**-2) / 2)
            run[:] = np.repeat(run, rng.multinomial(len(run), chances))
        sd = narrower
        moved = 0.8 * x + 0.6 * sd * rng.standard_normal(x.shape)
        x = np.where(rng.random(x.shape) < moving, moved, x)
    return reweighted((rng.permuted(x, axis=1) if shuffled else x)[..., None] / sd, sd)


def sorted_by_weight(rng: Generator) -> Weighted:
    x, log_weights = reweighted(ar(rng, 0, 1, chains=1, draws=20000), 2)
    order = np.argsort(log_weights[0])
    return x[:, order], log_weights[:, order]


def multiplicities(rng: Generator) -> Draws:
    """A Metropolis chain, stored as GetDist stores it."""
    chains = []
    for chain in sticky(rng, 0.33):
        starts = np.flatnonzero(np.diff(chain, prepend=np.nan))
        chains.append({"x": chain[starts], "n": np.diff(starts, append=len(chain))})
    return Reading(weights="n").alone(chains)


def scenario(make: Callable[[Generator], Weighted], quantities: int = 1) -> Scenario:
    def candidate(rng: Generator) -> Draws:
        x, log_weights = make(rng)
        return Reading().alone({"x": x, "log_weight": log_weights})

    return Scenario(candidate, normal(0, quantities), quantities)


WEIGHTED = {
    "weighted: proposal 3 times as wide": scenario(lambda g: reweighted(ar(g, 0, 1), 3)),
    "weighted: proposal shifted by 0.7 sd": scenario(lambda g: reweighted(ar(g, 0, 1), 1, 0.7)),
    "weighted: proposal shifted by 1.5 sd": scenario(lambda g: reweighted(ar(g, 0, 1), 1, 1.5)),
    "weighted: proposal 0.8 as wide": scenario(lambda g: reweighted(ar(g, 0, 1), 0.8)),
    "weighted: proposal 0.65 as wide": scenario(lambda g: reweighted(ar(g, 0, 1), 0.65)),
    "weighted: Student proposal, 5 quantities": scenario(from_student, 5),
    "weighted: autocorrelation 0.9": scenario(lambda g: reweighted(ar(g, 0.9, 1), 1.5, 0.5)),
    "weighted: rows sorted by weight": scenario(sorted_by_weight),
    "weighted: counts of repeats": Scenario(multiplicities, normal(0)),
    "weighted: SMC, one run": scenario(lambda g: smc(g, 1, 0.3, shuffled=False)),
    "weighted: SMC, 4 runs, shuffled": scenario(lambda g: smc(g, 4, 0.3, shuffled=True)),
}
