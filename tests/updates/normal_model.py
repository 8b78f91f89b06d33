"""One model for the tests of updates: y ~ N(mu, 1 / tau), mu ~ N(0, 100), tau ~ Gamma(2, 3)."""

import numpy as np
import pytest

Y = np.array([2.1, 3.9, 1.2, 6.5, 4.4, -0.7, 1.8, 0.3])
N = len(Y)
STAN = """data { vector[8] y; } parameters { real mu; real<lower=0> tau; }
model { mu ~ normal(0, 10); tau ~ gamma(2, 3); y ~ normal(mu, inv_sqrt(tau)); }"""


def draw_mu(tau, rng):
    v = 1 / (0.01 + N * tau)
    return rng.normal(v * tau * Y.sum(), np.sqrt(v))


def draw_tau(mu, rng):
    return rng.gamma(2 + N / 2, 1 / (3 + np.sum((Y - mu) ** 2) / 2))


def log_posterior(mu, tau):
    if tau <= 0:
        return -np.inf
    return (1 + N / 2) * np.log(tau) - tau * (3 + np.sum((Y - mu) ** 2) / 2) - mu**2 / 200


def assert_is_the_gibbs_sampler(sampler):
    """Its state is mu and tau alone, and its blocks draw from their conditionals at any state."""
    assert list(sampler.blocks) == ["mu", "tau"]
    assert set(sampler.module.init(None, None)) == {"mu", "tau"}
    assert not sampler.obstacles
    for mu, tau in [(-40.0, 0.003), (0.5, 7.0), (0.5, 7.0)]:
        state = {"mu": mu, "tau": tau}
        for name, draw, other in [("tau", draw_tau, mu), ("mu", draw_mu, tau)]:
            drawn = sampler.blocks[name](state, None, np.random.default_rng(5))
            assert drawn == {name: pytest.approx(draw(other, np.random.default_rng(5)), rel=1e-9)}
