"""Our ESS, R-hat and MCSE against R's, ArviZ's and theory."""

import json

import numpy as np
import pytest

from samplercheck.checks.convergence.examine import examine
from samplercheck.checks.estimators import ess
from samplercheck.checks.estimators.summary import quantile_estimates
from samplercheck.readers.python_objects import as_draws
from tests.needs import FIXTURES
from validation.chains import ar

FROM_R = json.loads((FIXTURES / "expected.json").read_text())["estimators"]
SERIES = as_draws(FIXTURES / "estimators.csv", "")


def summary_of(chains):
    return examine("x", as_draws({"x": chains}, ""), is_baseline=False).result.summaries[0]


def our_figures(name):
    x, lengths = SERIES.rows([name]), SERIES.lengths
    summary = summary_of(x.reshape(4, -1))
    return {
        "rhat": summary.rhat,
        "rhat_basic": ess.basic_rhat(*ess.split(x, lengths))[0],
        "ess_bulk": summary.ess_bulk,
        "ess_tail": summary.ess_tail,
        "ess_mean": summary.ess_mean,
        "mcse_mean": summary.mean.mcse,
        "mcse_q05": quantile_estimates(x, lengths, 0.05)[1][0],
        "coda_ess_by_chain": ess.spectral_ess(x.reshape(4, -1), (1000,)).tolist(),
    }


def mismatches(name):
    ours = our_figures(name)
    return {key for key, value in FROM_R[name].items() if ours[key] != pytest.approx(value, 1e-5)}


@pytest.mark.parametrize("name", FROM_R)
def test_estimators_match_r_on_the_same_draws(name):
    assert mismatches(name) == set()


def test_an_ess_that_ignores_differences_between_chains_does_not_match_r(monkeypatch):
    right = ess.centred_by_chain
    monkeypatch.setattr(ess, "centred_by_chain", lambda *given: (right(*given)[0], np.zeros(1)))
    assert {"ess_bulk", "ess_tail", "rhat"} <= mismatches("unmixed")


@pytest.mark.engines
@pytest.mark.parametrize("name", FROM_R)
@pytest.mark.parametrize("length", [1000, 777])
def test_estimators_match_arviz_on_the_same_draws(name, length):
    import arviz as az

    chains = SERIES.rows([name]).reshape(4, -1)[:, :length]
    ours, data = summary_of(chains), as_draws({"x": chains}, "").to_dataset()
    theirs = {
        "ess_bulk": az.ess(data, method="bulk"),
        "ess_tail": az.ess(data, method="tail", prob=(0.05, 0.95)),
        "ess_mean": az.ess(data, method="mean"),
        "rhat": az.rhat(data),
    }
    for key, value in theirs.items():
        assert getattr(ours, key) == pytest.approx(float(value["x"]), rel=1e-3), key
    assert ours.mean.mcse == pytest.approx(float(az.mcse(data)["x"]), rel=1e-3)


@pytest.mark.parametrize("estimator", [ess.geyer_ess, ess.spectral_ess])
@pytest.mark.parametrize("correlation", [0.5, 0.9])
def test_gibbs_on_a_bivariate_normal_has_the_ess_of_theory(estimator, correlation, rng):
    """Each estimate has a relative error near 4%, so their mean misses by 4% far under 1 in 1e6."""
    x, chains = np.empty((20_000, 60)), 60
    other, noise = rng.standard_normal(chains), np.sqrt(1 - correlation**2)
    for row in x:
        row[:] = rng.normal(correlation * other, noise)
        other = rng.normal(correlation * row, noise)
    r = correlation**2
    found = estimator(x.T, (len(x),)).mean()
    assert found == pytest.approx(len(x) * (1 - r) / (1 + r), rel=0.04)
    assert found != pytest.approx(len(x) * (1 - correlation) / (1 + correlation), rel=0.04)


def test_antithetic_chains_have_more_ess_than_draws(rng):
    assert summary_of(ar(rng, -0.5)).ess_bulk > 2 * 20_000


def test_a_constant_has_no_ess_and_no_error():
    summary = summary_of(np.full((4, 100), 3.0))
    assert np.isnan(summary.ess_bulk)
    assert (summary.mean.value, summary.mean.mcse) == (3.0, 0.0)


@pytest.mark.parametrize("lengths", [(400, 400), (500, 290, 10), (4, 4), (24, 24), (26, 25)])
@pytest.mark.parametrize("few", [ess.FEW_LAGS, tuple(n + 1 for n in ess.FEW_LAGS)])
def test_summing_few_lags_first_gives_the_ess_of_summing_all(lengths, few, monkeypatch):
    monkeypatch.setattr(ess, "FEW_LAGS", few)
    rng = np.random.default_rng(1)
    x = np.stack([ar(rng, rho, 1).ravel()[: sum(lengths)] for rho in np.linspace(-0.9, 0.99, 60)])
    every_lag = ess.lagged_products(x, lengths)
    assert ess.first_lagged_products(x, lengths, 25) == pytest.approx(every_lag[:, :25], abs=1e-9)
    quick = ess.geyer_ess(x, lengths)
    monkeypatch.setattr(ess, "FEW_LAGS", (1000,))
    assert quick == pytest.approx(ess.geyer_ess(x, lengths))
