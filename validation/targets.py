"""Awkward posteriors that can be drawn from exactly, each with a log density or a JAGS model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln

import samplercheck as sc
from samplercheck.draws import Array
from samplercheck.suite.case import Case

State = Mapping[str, Any]


@dataclass(frozen=True)
class Target:
    draw: Callable[[Generator, int], dict[str, Array]]
    log_density: Callable[[State], Any] | None = None
    jags: str | None = None
    data: Mapping[str, Any] = field(default_factory=dict)

    def case(self, **settings: Any) -> Case:
        draw, density = self.draw, self.log_density
        return sc.make_case(
            lambda _, rng, draws: draw(rng, draws),
            self.data,
            log_density=(lambda state, _: density(state)) if density else None,
            jags=self.jags,
            **settings,
        )._case


def _banana(rng: Generator, n: int) -> dict[str, Array]:
    x = rng.normal(size=n)
    return {"x": x, "y": rng.normal(x**2, 0.3)}


def _two_modes(rng: Generator, n: int) -> dict[str, Array]:
    is_minor = rng.random((n, 1)) < 0.2
    return {"x": np.where(is_minor, rng.normal(-20, 0.5, (n, 2)), rng.normal(5, 1, (n, 2)))}


def _of_two_modes(state: State) -> Any:
    x = state["x"]
    minor = np.log(0.2 / 0.25) - ((x + 20) ** 2).sum() / 0.5
    return np.logaddexp(minor, np.log(0.8) - ((x - 5) ** 2).sum() / 2)


def _count(rng: Generator, n: int) -> dict[str, Array]:
    rate = rng.gamma(6, 1, n)
    return {"rate": rate, "k": rng.poisson(rate)}


def _of_count(state: State) -> Any:
    rate, k = state["rate"], state["k"]
    return -np.inf if k < 0 or k % 1 else (5 + k) * np.log(rate) - 2 * rate - gammaln(k + 1)


def _walk(rng: Generator, n: int) -> dict[str, Array]:
    return {"x": 1e4 + 0.01 * rng.normal(size=(n, 8)).cumsum(axis=1)}


def _change(rng: Generator, n: int) -> dict[str, Array]:
    chance = np.exp(-((np.array([1.0, 2.0, 4.0]) - 2.5) ** 2) / 4)
    z = rng.choice(3, n, p=chance / chance.sum())
    return {"z": z + 1, "mu": rng.normal((np.array([1.0, 2.0, 4.0])[z] + 2.5) / 2, 0.5**0.5)}


def _spins(rng: Generator, n: int) -> dict[str, Array]:
    """An open chain, in which each spin equals the one before with odds of exp(2 * 0.4)."""
    bonds = np.where(rng.logistic(size=(n, 5)) < 0.8, 1, -1)
    return {"s": np.column_stack([rng.choice([-1, 1], n), bonds]).cumprod(axis=1)}


def _of_spins(state: State) -> Any:
    s = state["s"]
    return 0.4 * s[1:] @ s[:-1] if np.all(np.abs(s) == 1) else -np.inf


BY_DENSITY = {
    "Gamma of shape 0.5": Target(
        lambda rng, n: {"x": rng.gamma(0.5, 1, n)}, lambda s: -np.log(s["x"]) / 2 - s["x"]
    ),
    "Cauchy": Target(
        lambda rng, n: {"x": rng.standard_cauchy(n)}, lambda s: -np.log1p(s["x"] ** 2)
    ),
    "banana": Target(_banana, lambda s: -(s["x"] ** 2) / 2 - (s["y"] - s["x"] ** 2) ** 2 / 0.18),
    "two modes, 35 sd apart": Target(_two_modes, _of_two_modes),
    "a count and its rate": Target(_count, _of_count),
    "6 spins": Target(_spins, _of_spins),
    "simplex": Target(
        lambda rng, n: {"w": rng.dirichlet([2, 5, 9], n)}, lambda s: np.log(s["w"]) @ [1, 4, 8]
    ),
    "8 correlated, near 1e4 with sd 0.01": Target(
        _walk, lambda s: -(np.diff(s["x"] - 1e4, prepend=0) ** 2).sum() / 2e-4
    ),
}
BY_JAGS = {
    "Poisson counts, one missing": Target(
        lambda rng, n: {"rate": rng.gamma(2 + 12, 1 / (1 + 3), n)},
        jags="model { rate ~ dgamma(2, 1)\n for (i in 1:4) { y[i] ~ dpois(rate) } }",
        data={"y": [3, None, 5, 4]},
    ),
    "a mean near 1e6 with sd 0.01": Target(
        lambda rng, n: {"mu": rng.normal(1e6 + 0.5, 0.01, n)},
        jags="model { mu ~ dnorm(0, 1e-20)\n y ~ dnorm(mu, 1e4) }",
        data={"y": 1e6 + 0.5},
    ),
    "a label and a mean": Target(
        _change,
        jags="model { z ~ dcat(c(1, 1, 1))\n mu ~ dnorm(m[z], 1)\n y ~ dnorm(mu, 1) }",
        data={"m": [1, 2, 4], "y": 2.5},
    ),
}
