"""Simulated chains with known distributions: awkward correct samplers, and subtle faults.

Each is a function of a random generator. A skewed or discrete margin is a transform of a Gaussian
autoregression, so every chain starts in its stationary distribution.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import signal, special, stats

from samplercheck.draws import Array, Draws
from samplercheck.readers.python_objects import as_draws

CHAINS, DRAWS = 4, 5000
STAY = 10  # draws, on average, for which a chain is held
LAG_ONE = 0.4  # of the chains in the study of power

Sampler = Callable[[Generator], Draws]


def ar(rng: Generator, r: float, *shape: int, chains: int = CHAINS, draws: int = DRAWS) -> Array:
    """Standard normal chains of shape (chain, draw, *shape), with lag-one autocorrelation r."""
    noise = rng.standard_normal((chains, draws, *shape))
    noise[:, 1:] *= np.sqrt(1 - r**2)
    return np.asarray(signal.lfilter([1], [1, -r], noise, axis=1))


def sticky(rng: Generator, acceptance: float) -> Array:
    """Standard normal chains that hold each value for a while, and longer in the tails.

    Metropolis chains do the same. Values are drawn in proportion to the rate of leaving them, so
    that the time spent at each is right.
    """

    def leaving(x: Array) -> Array:
        return np.asarray(acceptance / (1 + x**2 / 2))

    chains = []
    for _ in range(CHAINS):
        offers = rng.standard_normal(2 * DRAWS)
        values = offers[rng.random(len(offers)) < leaving(offers) / acceptance]
        values[0] = rng.standard_normal()
        chains.append(np.repeat(values, rng.geometric(leaving(values)))[:DRAWS])
    return np.array(chains)


def held_in_the_body(rng: Generator) -> Array:
    """Standard normal chains that enter one narrow interval seldom, but then stay for long."""
    x = ar(rng, 0, draws=1000)
    enters = (x > 0.25) & (x < 0.45)
    stays = np.where(enters, (rng.random(x.shape) < 1 / STAY) * rng.geometric(1 / STAY, x.shape), 1)
    return np.array([np.repeat(chain, n)[:750] for chain, n in zip(x, stays, strict=True)])


def slow_component(rng: Generator, share: float, r: float) -> Array:
    return np.asarray(np.sqrt(1 - share) * ar(rng, 0) + np.sqrt(share) * ar(rng, r))


def side(make: Callable[[Generator], Array]) -> Sampler:
    return lambda rng: as_draws({"x": make(rng)}, "simulated")


def margin(quantile: Callable[[Array], Array]) -> Sampler:
    return side(lambda rng: quantile(special.ndtr(ar(rng, 0.5))))


def normal(r: float, *shape: int) -> Sampler:
    return side(lambda rng: ar(rng, r, *shape))


def unequal_lengths(rng: Generator) -> Draws:
    chains = [{"x": ar(rng, 0.5, chains=1, draws=n)[0]} for n in (9000, 6000, 4001, 999)]
    return Draws.from_chains(chains, "simulated")


def with_constants(rng: Generator) -> Draws:
    x = ar(rng, 0.5)
    weight = special.expit(x)
    return as_draws({"x": x, "one": weight + (1 - weight), "zero": 0 * x}, "simulated")


@dataclass(frozen=True)
class Scenario:
    candidate: Sampler
    baseline: Sampler
    cost: int = 1  # roughly, in quantities: dear scenarios are repeated less


def both(sampler: Sampler, cost: int = 1) -> Scenario:
    return Scenario(sampler, sampler, cost)


AWKWARD = {
    "independent": both(normal(0)),
    "autocorrelation -0.7": both(normal(-0.7)),
    "autocorrelation 0.5": both(normal(0.5)),
    "autocorrelation 0.8": both(normal(0.8)),
    "autocorrelation 0.95": Scenario(normal(0.95), normal(0)),
    "autocorrelation 0.98": Scenario(normal(0.98), normal(-0.3)),
    "autocorrelation 0.99": both(normal(0.99)),
    "slow component, 5% at 0.99": Scenario(
        side(lambda g: slow_component(g, 0.05, 0.99)), normal(0)
    ),
    "slow component, 1% at 0.998": Scenario(
        side(lambda g: slow_component(g, 0.01, 0.998)), normal(0)
    ),
    "sticky Metropolis, 25% moves": Scenario(side(lambda g: sticky(g, 0.33)), normal(0)),
    "sticky Metropolis, 5% moves": Scenario(side(lambda g: sticky(g, 0.07)), normal(0)),
    "one chain": Scenario(side(lambda g: ar(g, 0.5, chains=1, draws=20000)), normal(0.5)),
    "unequal lengths": Scenario(unequal_lengths, normal(0.5)),
    "Cauchy": both(margin(lambda u: np.tan(np.pi * (u - 0.5)))),
    "Pareto, index 0.8": both(margin(lambda u: (1 - u) ** (-1 / 0.8))),
    "log-normal, log sd 2": both(side(lambda g: np.exp(2 * ar(g, 0.5)))),
    "binary, 1%": both(margin(lambda u: u < 0.01)),
    "binary, 0.05%": both(margin(lambda u: u < 0.0005)),
    "binary, 1%, in clumps": Scenario(
        side(lambda g: special.ndtr(ar(g, 0.95)) < 0.01), margin(lambda u: u < 0.01)
    ),
    "Poisson counts": both(margin(lambda u: np.searchsorted(stats.poisson(3).cdf(range(30)), u))),
    "constants": both(with_constants),
    "1e9 with sd 0.01": both(side(lambda g: 1e9 + 0.01 * ar(g, 0.5))),
    "rounded to 0.2 sd": Scenario(
        side(lambda g: np.round(0.5 * ar(g, 0.5), 1)), side(lambda g: 0.5 * ar(g, 0.5))
    ),
    "5 quantities": both(normal(0.5, 5), 5),
    "5 slow quantities": Scenario(normal(0.95, 5), normal(0, 5), 5),
    "100 quantities": both(normal(0.5, 100), 10),
    "1000 quantities": both(normal(0.5, 1000), 500),
}


# The false-alarm bound does not hold for these, as docs/method.md says, so the study falls short.
KNOWN_LIMITS = {
    "held for 10 draws in a narrow interval, 4 x 750": Scenario(side(held_in_the_body), normal(0)),
}


def faulty(change: Callable[[Array], Array], quantities: int = 3) -> Scenario:
    """The first of some standard normal quantities is changed."""

    def make(rng: Generator) -> Array:
        x = ar(rng, LAG_ONE, quantities)
        x[..., 0] = change(x[..., 0])
        return x

    return Scenario(side(make), normal(LAG_ONE, quantities), max(1, quantities * 2 // 3))


def cut_tails(x: Array) -> Array:
    kept = special.ndtr(2.5) - special.ndtr(-2.5)
    cut = special.ndtri(special.ndtr(-2.5) + kept * special.ndtr(x))
    return np.asarray(cut / stats.truncnorm(-2.5, 2.5).std())


def correlated(rng: Generator) -> Array:
    x = ar(rng, LAG_ONE, 3)
    x[..., 0] = 0.15 * x[..., 1] + np.sqrt(1 - 0.15**2) * x[..., 0]
    return x


def event(chance: float) -> Sampler:
    return faulty(lambda x: special.ndtr(x) < chance).candidate


def blown_up(rng: Generator) -> Array:
    x = ar(rng, LAG_ONE, 3)
    x[rng.random((CHAINS, DRAWS)) < 0.001, 0] = 1e6
    return x


def with_gap(rng: Generator) -> Array:
    """An interval 0.2 sd wide, with 7.5% of the mass, is emptied into its two neighbours."""
    u, (low, high) = special.ndtr(ar(rng, 0.5, draws=1000)), special.ndtr([0.25, 0.45])
    pushed = u + (high - low) / 2 * np.sign(u - (low + high) / 2)
    return np.asarray(special.ndtri(np.where((u > low) & (u < high), pushed, u)))


FAULTS = {
    "mean shifted by 0.08 sd": faulty(lambda x: x + 0.08),
    "sd 5% too small": faulty(lambda x: 0.95 * x),
    "correlation of 0.15 lost": Scenario(normal(LAG_ONE, 3), side(correlated), 2),
    "tails cut at 2.5 sd, variance restored": faulty(cut_tails),
    "1 quantity in 100 shifted by 0.12 sd": faulty(lambda x: x + 0.12, 100),
    "event at 0.8% instead of 0.05%": Scenario(event(0.008), event(0.0005), 2),
    "a gap of 0.2 sd, in 4 x 1,000 at autocorrelation 0.5": Scenario(
        side(with_gap), side(lambda g: ar(g, 0.5, draws=1000))
    ),
    "1 draw in 1000 blown up to 1e6": Scenario(side(blown_up), normal(LAG_ONE, 3), 2),
}
