"""Correct samplers with a flaw that must not be taken for a fault, and faults behind such flaws."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from samplercheck.draws import Array, Draws
from samplercheck.readers.python_objects import as_draws
from samplercheck.workflows.sampling.quantities import evaluated
from validation.chains import Sampler, Scenario, ar, side
from validation.families import Variables, normal, uniform

Make = Callable[[Generator], Variables]


def _side(make: Make, divergences: int = 0) -> Sampler:
    return lambda rng: replace(as_draws(make(rng), "simulated"), divergences=divergences)


def copied(rng: Generator) -> Array:
    return np.repeat(ar(rng, 0.5, chains=1), 4, axis=0)


def with_burn_in(rng: Generator, decay: float = 0.97) -> Array:
    """Chains that start 30 sd away, and keep this share of that distance at each draw."""
    return np.asarray(ar(rng, 0.5) + 30 * decay ** np.arange(5000))


def without_lower_tail(rng: Generator, share: float, *shape: int) -> Array:
    return np.asarray(special.ndtri(share + (1 - share) * uniform(rng, *shape)))


def funnel(rng: Generator, missed: float) -> Variables:
    """Group effects about their mean, with this share of the mass missing from the neck."""
    tau, mu = np.exp(without_lower_tail(rng, missed, 1)), normal(rng, 1)
    return {"tau": tau[..., 0], "mu": mu[..., 0], "theta": mu + tau * normal(rng, 4)}


def slots(rng: Generator) -> Variables:
    """Up to three components, with NaN in the slots of those that do not exist."""
    k = np.floor(4 * uniform(rng, 1))
    return {"k": k[..., 0], "size": np.where(np.arange(3) < k, 50 + normal(rng, 3), np.nan)}


def with_extras(rng: Generator) -> Variables:
    """Beside x: a counter, a NaN, and a point mass among values of six digits."""
    x = normal(rng)
    accepted = (uniform(rng) < 0.3).cumsum(axis=1)
    effect = np.round((x > 0) * normal(rng), 5)
    return {"x": x, "accepted": accepted, "ratio": np.where(x > 2, np.nan, x), "effect": effect}


def loadings(rng: Generator, scale: float = 1.0) -> Variables:
    """A matrix of which each chain keeps its own rotation."""
    angle = rng.uniform(0, 2 * np.pi, (4, 1))
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    matrix = scale * (np.array([[1, 0], [0.5, 1], [-1, 0.3]]) + 0.2 * normal(rng, 3, 2))
    return {"L": matrix @ np.moveaxis(rotation, (0, 1), (2, 3))}


def covariance(draw: dict[str, Any]) -> dict[str, Any]:
    return {"LL": draw["L"] @ draw["L"].T}


def identified(rng: Generator, scale: float = 1.0) -> Draws:
    return evaluated(covariance, Path("study"), as_draws(loadings(rng, scale), "simulated"))


def _divergent(missed: float, divergences: int) -> Sampler:
    return _side(lambda g: {"x": without_lower_tail(g, missed)}, divergences)


INDEPENDENT, SHORT = side(lambda g: ar(g, 0)), side(normal)

# These should agree.
LEFT_OUT = {
    "a counter, NaN and a point mass, not compared": Scenario(_side(with_extras), SHORT, 2),
    "NaN in absent slots, on both sides": Scenario(_side(slots), _side(slots), 3),
    "rotated loadings, by `quantities`": Scenario(identified, identified, 5),
    "3 divergences in 4,000": Scenario(SHORT, _divergent(0, 3)),
}
# These may end in a gate, but must not disagree.
DOUBTED = {
    "copied chains": Scenario(side(copied), INDEPENDENT),
    "burn-in of 200 draws": Scenario(side(with_burn_in), INDEPENDENT),
    "burn-in of 1,000 draws": Scenario(side(partial(with_burn_in, decay=0.994)), INDEPENDENT),
    "burn-in of 3,000 draws": Scenario(side(partial(with_burn_in, decay=0.998)), INDEPENDENT),
    "burn-in in the baseline": Scenario(INDEPENDENT, side(with_burn_in)),
    "3 divergences, and 4% of the mass missed": Scenario(SHORT, _divergent(0.04, 3)),
    "3 divergences, and a neck of 30% missed": Scenario(
        _side(partial(funnel, missed=0)), _side(partial(funnel, missed=0.3), 3), 5
    ),
}
BEHIND_A_DOUBT = {
    "shift of 0.3 sd, in copied chains": Scenario(side(lambda g: copied(g) + 0.3), INDEPENDENT, 2),
    "shift of 0.3 sd, after burn-in": Scenario(
        side(lambda g: with_burn_in(g) + 0.3), INDEPENDENT, 2
    ),
    "shift of 0.5 sd, against 3 divergences in 4,000": Scenario(
        side(lambda g: normal(g) + 0.5), _divergent(0, 3), 2
    ),
}
