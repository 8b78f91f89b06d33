"""Correct samplers whose joint distribution, digits or layout could raise a false alarm."""

from collections.abc import Callable

import numpy as np
import xarray
from numpy.random import Generator
from scipy import special

from samplercheck.draws import Array, Draws
from samplercheck.readers.python_objects import as_draws
from samplercheck.readers.read_options import Reading
from validation.chains import Sampler, Scenario, ar
from validation.families import Variables, normal, simplex, uniform

Make = Callable[[Generator], Variables]


def _side(make: Make) -> Sampler:
    return lambda rng: as_draws(make(rng), "simulated")


def _pair(candidate: Make, baseline: Make | None = None, cost: int = 3) -> Scenario:
    return Scenario(_side(candidate), _side(baseline or candidate), cost)


def written(x: Array, digits: int) -> Array:
    return np.asarray(np.char.mod(f"%.{digits}g", x).astype(float))


def funnel(rng: Generator) -> Variables:
    log_scale = 1.5 * normal(rng, 1)
    return {"log_scale": log_scale[..., 0], "x": np.exp(log_scale) * normal(rng, 9)}


def banana(rng: Generator) -> Variables:
    x = normal(rng)
    return {"x": x, "y": x**2 + 0.05 * normal(rng), "sigma": np.exp(x / 9), "tau": np.exp(-x / 4.5)}


def ridge(rng: Generator, r: float = 0.2, draws: int = 1000) -> Variables:
    """Five quantities with a sd of 1, 0.03, ... and 1e-6 along their axes."""
    turn = np.linalg.qr(np.sin(np.arange(25.0) ** 2).reshape(5, 5))[0]
    return {"x": 50 + ar(rng, r, 5, draws=draws) * np.logspace(0, -6, 5) @ turn}


def slow_across(rng: Generator, r: float) -> Variables:
    """Both margins mix well, however slowly the chains cross their ridge."""
    along, across = ar(rng, 0), 0.02 * ar(rng, r)
    return {"a": along + across, "b": along - across}


def cauchy_vector(rng: Generator) -> Variables:
    x = normal(rng, 8) / np.abs(normal(rng, 1))
    return {"x": x, "total": x.sum(axis=-1)}


def sparse_simplex(rng: Generator) -> Variables:
    return {"w": rng.dirichlet(np.full(8, 0.2), (4, 1000))}


def counts_with_a_total(rng: Generator) -> Variables:
    return {"n": rng.multinomial(20, [0.5, 0.3, 0.15, 0.049, 0.001], (4, 1000))}


def shares(rng: Generator, digits: int = 17) -> Variables:
    return {"share": written(rng.binomial(30, 0.4, (4, 1000, 2)) / 30, digits)}


def zero_total(rng: Generator, step: int = 1) -> Variables:
    u = normal(rng, 8)
    u -= u.mean(axis=-1, keepdims=True)
    return {"u": u, "mean": u[..., ::step].cumsum(axis=-1)[..., -1] / 7}


def single_precision(rng: Generator, kind: type = np.float64) -> Variables:
    g: Array = np.exp(normal(rng, 6)).astype(kind)
    w = g / g.sum(axis=-1, keepdims=True)
    odds = np.exp(normal(rng) - 13).astype(kind)
    return {"w": w, "total": w.sum(axis=-1), "p": 1 / (1 + odds)}


def resampled(rng: Generator) -> Variables:
    """From 3,000 weighted proposals, with a prediction drawn afresh for each copy."""
    proposals = rng.normal(0.2, 1.4, (3000, 2))
    weights = special.softmax(0.5 * (((proposals - 0.2) / 1.4) ** 2 - proposals**2).sum(axis=-1))
    theta = rng.choice(proposals, (4, 2500), p=weights)
    return {"theta": theta, "y": theta[..., 0] + rng.normal(size=(4, 2500))}


def with_prediction(rng: Generator) -> Variables:
    theta = ar(rng, 0, 2, draws=2500)
    return {"theta": theta, "y": theta[..., 0] + ar(rng, 0, draws=2500)}


def rare_events(rng: Generator) -> Variables:
    return {"included": uniform(rng, 10) < np.r_[0.7, 0.2, np.full(8, 1 / 2500)]}


def many_chains(chains: int, draws: int, r: float) -> Scenario:
    def make(rng: Generator) -> xarray.Dataset:
        x = ar(rng, r, 2, chains=chains, draws=draws)
        return xarray.Dataset({"x": (("chain", "draw", "element"), x)})

    return Scenario(
        lambda rng: as_draws(make(rng), "simulated"), _side(lambda g: {"x": normal(g, 2)}), 8
    )


def slow_chains(rng: Generator, size: int, r: float, draws: int) -> Variables:
    return {"x": ar(rng, r, size, draws=draws) + 0.3 * ar(rng, r, 1, draws=draws)}


def interleaved(chains: int, draws: int, r: float) -> Scenario:
    """A (draw, chain) array made into one vector, as emcee's flat chain is."""

    def candidate(rng: Generator) -> Draws:
        return Reading().alone({"x": ar(rng, r, chains=chains, draws=draws).T.ravel()})

    return Scenario(candidate, _side(lambda g: {"x": normal(g)}), 2)


def labelled(rng: Generator, labels: str) -> xarray.Dataset:
    """Effects whose means follow their labels."""
    x = normal(rng, len(labels)) + [ord(label) for label in labels]
    return xarray.Dataset({"x": (("chain", "draw", "group"), x)}, {"group": list(labels)})


def in_another_order(rng: Generator) -> Draws:
    return Reading().pair(labelled(rng, "abc"), labelled(rng, "cab"))[1]


JOINT = {
    "funnel": _pair(funnel, cost=5),
    "curved ridges": _pair(banana),
    "ridges down to 1e-6": _pair(ridge),
    "the same, slow against fast": _pair(lambda g: ridge(g, 0.9, 5000), ridge, 8),
    "a ridge that is crossed slowly, at 0.995": _pair(
        lambda g: slow_across(g, 0.995), lambda g: slow_across(g, 0)
    ),
    "simplex of 20": _pair(lambda g: simplex(g, 20, False), cost=8),
    "the same, saved with 3 digits": _pair(
        lambda g: {"w": written(simplex(g, 20, False)["w"], 3)}, lambda g: simplex(g, 20, False), 10
    ),
    "sparse simplex": _pair(sparse_simplex, cost=5),
    "counts with a fixed total": _pair(counts_with_a_total),
    "Cauchy vector and its sum": _pair(cauchy_vector, cost=5),
    "300 quantities, ESS 220": _pair(lambda g: slow_chains(g, 300, 0.9, 1000), cost=25),
    "k / 30, with 15 digits on one side": _pair(lambda g: shares(g, 15), shares),
    "a total that is 0 but for rounding": _pair(lambda g: zero_total(g, -1), zero_total, 5),
    "float32 against float64": _pair(
        lambda g: single_precision(g, np.float32), single_precision, 5
    ),
    "resampled, in no order": _pair(resampled, with_prediction),
    "rare events that a side may never see": _pair(rare_events, cost=5),
    "1,000 chains of 50, autocorrelation 0.8": many_chains(1000, 50, 0.8),
    "2,000 chains of 10": many_chains(2000, 10, 0.3),
    "32 chains of 150": many_chains(32, 150, 0.5),
    "4 interleaved chains of 5,000, autocorrelation 0.8": interleaved(4, 5000, 0.8),
    "32 interleaved chains of 1,000, autocorrelation 0.9": interleaved(32, 1000, 0.9),
    "labelled elements in another order": Scenario(
        lambda g: as_draws(labelled(g, "abc"), "simulated"), in_another_order, 3
    ),
}
