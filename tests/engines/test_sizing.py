"""A baseline is sized to the job, goes on from where it stopped, and leaves a negligible mode."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import betaln, softmax

import samplercheck as sc
from benchmarks.real_models import MODELS, simulated
from samplercheck.engines import registry
from samplercheck.engines.protocol import Settings
from samplercheck.engines.shared import metric, modes
from samplercheck.processes import progress_messages
from samplercheck.workflows.options import Options
from samplercheck.workflows.sampling.sample import sample_enough

pytestmark = [pytest.mark.engines, pytest.mark.usefixtures("no_workers")]
TWO_MODES = """
data { real share, width; }
parameters { real x; }
model { target += log_mix(share, normal_lpdf(x | -1.5, width), normal_lpdf(x | 1.5, 0.05)); }
"""


def real(name, **settings):
    return sc.make_case(None, simulated()[name], stan=MODELS / f"{name}.stan", **settings)


def baseline(case, seed, engine="stan"):
    return sample_enough(case._case, engine, Options(seed, tolerance=0.25, cache=False))


def test_the_metric_of_a_normal_is_exact_from_a_few_points_anywhere(rng):
    root = np.tril(rng.normal(size=(4, 4))) + 2 * np.eye(4)
    root[1] = 1e3 * (root[0] + 1e-2 * root[1])
    truth, points = root @ root.T, 50 + rng.normal(size=(12, 4)) @ root.T
    found = metric.covariance(points, -np.linalg.solve(truth, points.T).T)
    sizes = np.linalg.eigvals(np.linalg.solve(truth, found)).real
    assert 1 / metric.NEGLIGIBLE_FACTOR <= sizes.min() <= sizes.max() <= metric.NEGLIGIBLE_FACTOR


def test_an_uncentred_regression_takes_few_gradients_and_has_its_exact_posterior(seed):
    sample, data = baseline(real("interactions"), seed), simulated()["interactions"]
    assert sample.settings.draws < 5000
    assert sample.effort.gradients < 16  # a diagonal metric takes hundreds
    height, age, smoker = (np.array(data[key]) for key in ("height", "age", "smoker"))
    x = np.column_stack([height**0, height, age, smoker, height * smoker, age * smoker])
    beta, squares = np.linalg.lstsq(x, data["y"])[:2]
    df = len(x) - 7  # with a flat prior on sigma
    exact = stats.multivariate_t(beta, squares / df * np.linalg.inv(x.T @ x), df, seed=seed)
    sc.assert_agree(sample.draws.to_dataset()[["beta"]], {"beta": exact.rvs((4, 3000))})


def test_a_length_that_the_user_chose_or_that_is_documented_is_kept(seed):
    assert baseline(real("collinear", draws=1234), seed).settings.draws == 1234
    assert real("collinear", tolerance=0.25).sample("stan", seed).sizes["draw"] >= 5000


def test_cheap_draws_are_taken_beyond_the_tolerance(seed):
    assert baseline(sc.load_case("pygmalion"), seed).settings.draws == 5000


def test_draws_with_no_ess_to_spare_get_the_longest_baseline(rng, seed):
    case = sc.make_case(None, stan="parameters { vector[30] x; } model { x ~ std_normal(); }")
    lengths = [
        sc.compare({"x": rng.normal(size=(4, n, 30))}, case, seed=seed).engines[1].lengths[0]
        for n in (270, 2000)
    ]
    assert lengths[0] == 5000 > lengths[1]


def test_a_longer_run_of_stan_goes_on_from_the_shorter(seed):
    case = real("arma")._case
    with registry.load(case, "stan") as fit:
        short = fit(case.data, Settings(seed, 4, 100, 1000, 0.9, is_piloted=True))
        long = fit(case.data, replace(short.settings, draws=300, earlier=short))
    a, b = (sample.draws.to_dataset()["phi"].values for sample in (short, long))
    assert np.array_equal(a, b[:, :100])
    assert not np.array_equal(a, b[:, 100:200])
    assert long.bookmarks[0].chains.segments == short.bookmarks[0].chains.segments


def in_pymc(data):
    import pymc as pm

    with pm.Model() as model:
        weights = [data["share"], 1 - data["share"]]
        pm.NormalMixture("x", weights, [-1.5, 1.5], [data["width"], 0.05], initval=0.3)
    return model


@pytest.mark.parametrize("engine", ["stan", pytest.param("pymc", marks=pytest.mark.slow)])
def test_a_chain_in_a_negligible_mode_is_started_again_and_that_is_said(engine, seed):
    # Each of 12 chains starts in that mode's basin with a chance above 0.35.
    model = {engine: TWO_MODES if engine == "stan" else in_pymc}
    case = sc.make_case(None, {"share": 1e-15, "width": 0.05}, chains=12, **model)
    sample = baseline(case, seed, engine)
    assert sample.draws.variables["x"].min() > 0
    assert "was started again" in sample.draws.findings[0].message


@pytest.mark.parametrize("data", [{"share": 0.5, "width": 0.05}, {"share": 0.02, "width": 0.05}])
def test_draws_that_miss_a_mode_with_mass_never_agree(data, rng, seed):
    case, draws = sc.make_case(None, data, stan=TWO_MODES), {"x": rng.normal(1.5, 0.05, (4, 2000))}
    verdicts = {sc.compare(draws, case, seed=10 * seed + n).verdict for n in range(4)}
    assert verdicts == {"inconclusive"}


def test_a_low_mode_that_is_wide_is_not_taken_for_a_negligible_one(rng):
    sds = np.array([1.0, 1e4])  # in 3 dimensions, equal masses and densities 1e12 apart
    chains = [rng.normal(0, sd, (200, 3)) for sd in sds]

    def log_density(x, sd):
        return stats.norm.logpdf(x, 0, sd).sum(axis=-1)

    log_densities = np.array([log_density(x, sd) for x, sd in zip(chains, sds, strict=True)])
    assert modes.stranded(chains, log_densities, lambda x: log_density(x, 1), rng)[0] == {}
    log_densities[1] -= 30
    assert list(modes.stranded(chains, log_densities, lambda x: log_density(x, 1), rng)[0]) == [1]


def test_random_transformed_data_are_the_same_throughout(seed):
    program = """transformed data { real centre = normal_rng(0, 100); }
    parameters { real x; } model { x ~ normal(centre, 1); }"""
    assert baseline(sc.make_case(None, stan=program), seed).draws.variables["x"].std() < 1.2


@pytest.mark.slow
def test_pymc_sums_out_a_few_discrete_values_and_draws_them_exactly(rng, seed):
    import pymc as pm

    seen, counts = np.array([7, 9, 5]), np.arange(9, 41)
    with pm.Model() as model:
        p, count = pm.Beta("p", 4, 4), pm.DiscreteUniform("count", 5, 40)
        pm.Binomial("seen", count, p, observed=seen)
        pm.Deterministic("expected", count * p)
        pm.Binomial("new", count, p)
    ways = stats.binom.logpmf(seen[:, None], counts, 0.5).sum(axis=0) + 3 * counts * np.log(2)
    chance = softmax(ways + betaln(4 + seen.sum(), 4 + 3 * counts - seen.sum()))
    count = rng.choice(counts, (4, 3000), p=chance)
    p = rng.beta(4 + seen.sum(), 4 + 3 * count - seen.sum())
    draws = {"p": p, "count": count, "expected": count * p, "new": rng.binomial(count, p)}
    result = sc.assert_agree(draws, model, seed=seed)
    assert min(s.ess_bulk for s in result.engines[1].summaries) > 0.15 * sum(
        result.engines[1].lengths
    )


def test_the_progress_display_is_told_what_a_baseline_is_trying(monkeypatch, seed):
    told = []
    monkeypatch.setattr(progress_messages, "report_progress", told.append)
    baseline(sc.make_case(None, {"share": 0.5, "width": 1}, stan=TWO_MODES), seed)
    assert told[0] == "warming up"
    assert told[1].startswith("drawing")


@pytest.mark.parametrize("place", [12, -30, 400])
def test_a_mode_far_beyond_stans_own_starts_is_found(place, rng, seed):
    program = f"""parameters {{ real x; real<lower=0> s; }} model {{ s ~ gamma(5, 5);
        target += log_mix(0.5, normal_lpdf(x | 0, 1), normal_lpdf(x | {place}, 1)); }}"""
    one_mode = {"x": rng.normal(size=(4, 1000)), "s": rng.gamma(5, 0.2, (4, 1000))}
    result = sc.compare(one_mode, sc.make_case(None, stan=program), seed=seed)
    assert result.verdict == "inconclusive", result
