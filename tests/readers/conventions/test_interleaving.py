"""Chains that take turns in the rows are separated, and an ordinary chain never is."""

import emcee
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import samplercheck as sc
from samplercheck.readers.conventions.interleaving import period_of
from samplercheck.readers.read_options import Reading


def autoregressive(rng, rho, *shape):
    noise = rng.normal(size=shape)
    noise[..., 1:] *= np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], noise)


def held(x, is_updated):
    """The series `x`, keeping its last value wherever it is not updated."""
    last = np.maximum.accumulate(np.where(is_updated, np.arange(x.shape[-1]), 0), axis=-1)
    return np.take_along_axis(x, np.broadcast_to(last, x.shape), axis=-1)


ORDINARY = {
    "independent": lambda rng, n: rng.normal(size=(3, n)),
    "antithetic": lambda rng, n: autoregressive(rng, -rng.uniform(0.1, 0.99), 3, n),
    "slow": lambda rng, n: autoregressive(rng, rng.uniform(0.5, 0.999), 3, n),
    "sticky": lambda rng, n: held(rng.normal(size=(3, n)), rng.random(n) < 0.03),
    "periodic scan": lambda rng, n: held(rng.normal(size=(3, n)), np.arange(n) % 3 == np.c_[:3]),
    "rare events": lambda rng, n: 1.0 * (rng.random((3, n)) < 0.003),
    "with a cycling column": lambda rng, n: np.vstack([rng.normal(size=n), np.arange(n) % 7]),
    "constant": lambda rng, n: np.ones((1, n)),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_chain_has_no_period(kind, rng):
    """A peak must have z > 6, so this fails by chance in under one run in 1,000."""
    assert {period_of(ORDINARY[kind](rng, n)) for n in (7, 100, 1000, 4000) * 3} == {1}


@pytest.mark.parametrize(("chains", "steps"), [(2, 5000), (3, 1000), (4, 1000), (200, 30)])
def test_an_array_made_into_a_vector_is_read_as_its_chains(chains, steps, rng):
    x = autoregressive(rng, 0.7, chains, steps)
    draws = sc.read_draws({"x": x.T.ravel(), "noise": rng.normal(size=x.size)})
    np.testing.assert_array_equal(draws["x"], x)


def test_emcees_flat_chain_is_read_as_its_walkers_even_with_burn_in(rng, tmp_path):
    ensemble = emcee.EnsembleSampler(16, 2, lambda p: -0.5 * (p**2).sum(1), vectorize=True)
    ensemble.random_state = np.random.RandomState(rng.integers(2**32)).get_state()
    ensemble.run_mcmc(rng.normal(10, 0.01, (16, 2)), 300)
    np.savetxt(path := tmp_path / "flat.txt", ensemble.get_chain(flat=True), header="a b")
    draws = Reading().alone(path)
    np.testing.assert_allclose(draws.variables["a"], ensemble.get_chain()[..., 0].T.ravel())
    assert "16 walkers or chains take turns" in draws.findings[0].message
    assert Reading(warmup=100).alone(path).lengths == (200,) * 16
    assert Reading(warmup=1600).alone(path).lengths == (200,) * 16


def test_each_of_several_flat_runs_is_separated_though_one_ends_within_a_step(rng):
    runs = [pd.DataFrame({"x": autoregressive(rng, 0.9, 5, 200).T.ravel()}) for _ in range(2)]
    assert Reading().alone([runs[0], runs[1][:-1]]).lengths == (200,) * 9 + (199,)


def test_a_variable_that_is_not_compared_does_not_reorder_the_draws(rng):
    candidate = {"x": rng.normal(size=2000), "y": autoregressive(rng, 0.9, 4, 500).T.ravel()}
    ours, _ = Reading().pair(candidate, {"x": rng.normal(size=2000)})
    assert ours.lengths == (2000,)
