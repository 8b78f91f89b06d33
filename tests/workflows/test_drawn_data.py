"""A simulation's true value among the data blames no sampler by way of JAGS."""

import numpy as np
import pytest

import samplercheck as sc
from tests.needs import program

MODEL = """model {
  for (i in 1:3) { y[i] ~ dnorm(mu, tau) }
  mu ~ dnorm(0, 0.25)
  tau ~ dgamma(2, 2)
}"""
Y = np.array([1.2, 0.3, 2.2])


def draw_mu(state, data, rng):
    v = 1 / (3 * state["tau"] + 0.25)
    return {"mu": rng.normal(v * state["tau"] * Y.sum(), np.sqrt(v))}


def draw_tau(state, data, rng):
    return {"tau": rng.gamma(3.5, 1 / (2 + np.sum((Y - state["mu"]) ** 2) / 2))}


@pytest.mark.parametrize("check", [sc.run, pytest.param(sc.diagnose, marks=pytest.mark.slow)])
def test_a_parameter_that_the_data_fix_is_named_in_place_of_blame(check, seed):
    program("jags")
    sampler = {"init": lambda data, rng: {"mu": 0.0, "tau": 1.0}, "BLOCKS": (draw_mu, draw_tau)}
    result = check(sc.make_case(sampler, {"y": Y, "mu": 5.0}, jags=MODEL, draws=1000), seed=seed)
    assert (result.verdict, result.faulty_blocks) == ("inconclusive", [])
    assert "Take mu out of the data" in result.next_step
    assert "observes" in result._repr_html_()
