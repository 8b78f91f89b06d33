"""Figures from university course notes, and closed forms.

A published figure came from one Monte Carlo run, so it gets that run's error, ours, and half a
unit of its last digit. At 4 standard errors, each fails by chance about once in 16,000 runs.
"""

from decimal import Decimal

import numpy as np
import pytest
from scipy import stats

import samplercheck as sc
from samplercheck.checks.convergence.examine import examine
from samplercheck.checks.estimators import ess
from samplercheck.cli.scaffold import write_suite
from samplercheck.readers.python_objects import as_draws
from tests.editing import append, check
from tests.needs import ROOT, slow_for

pytestmark = pytest.mark.usefixtures("no_workers")

PYGMALION = {
    "mu": ("13.99", "7.520", "14.217", "19.277"),
    "tau": ("0.028", "0.006", "0.025", "0.069"),
    "sigma2": ("53.34", "14.52", "39.60", "174.11"),
}
# By case: the number of draws behind the figures, and the figures.
PUBLISHED = {
    "normal_variance": (
        27_000,
        {
            "theta": {"mean": "99.31091", "sd": "0.4787576"},
            "sigma2": {"mean": "22.58976", "sd": "3.259028"},
        },
    ),
    "tannin": (
        8000,
        {"a": {"mean": "11.3743799"}, "b": {"mean": "-0.9515276"}, "tau": {"mean": "0.3463069"}},
    ),
    "pygmalion": (
        10_000,
        {
            name: dict(zip(("mean", "lower", "median", "upper"), row, strict=True))
            for name, row in PYGMALION.items()
        },
    ),
}


def misses(name, draws):
    count, figures = PUBLISHED[name]
    side = examine(name, as_draws(draws, name), is_baseline=False)
    found = []
    for quantity, statistics in figures.items():
        for statistic, text in statistics.items():
            ours = getattr(side.summaries()[quantity], statistic)
            error = ours.mcse * np.sqrt(1 + side.draws.total / count)
            if abs(ours.value - float(text)) > 4 * error + 10 ** Decimal(text).as_tuple()[2] / 2:
                found.append((quantity, statistic))
    return found


@pytest.mark.parametrize("name", slow_for(PUBLISHED, "tannin"))
def test_the_sampler_gives_the_published_figures(name, seed):
    draws = sc.load_case(name, ROOT).sample(seed=seed, draws=20_000)
    assert misses(name, draws) == []
    assert misses(name, 1.1 * draws)


def test_with_vague_priors_the_posterior_sits_on_the_classical_estimates(seed):
    line = sc.load_case("tannin", ROOT).sample("exact", seed, draws=50_000)
    assert float(line["a"].median()) == pytest.approx(11.4286, abs=0.05)  # the prior pulls by 0.02
    assert float(line["b"].median()) == pytest.approx(-0.9714, abs=0.015)
    normal = sc.load_case("normal_variance", ROOT).sample("exact", seed, draws=50_000)
    t_sd = 0.4706179 * stats.t(99).std()
    assert float(normal["theta"].std()) == pytest.approx(t_sd, rel=4 / np.sqrt(2 * 200_000))


@pytest.mark.parametrize("engine", ["reference", "exact"])
@pytest.mark.parametrize(
    ("name", "figures"), [("known_sd", (4.71, 0.49, 0.70)), ("known_sd_300", (2.02, 0.03, 0.55))]
)
def test_a_known_sd_gives_the_closed_form(name, figures, engine, seed):
    case = sc.load_case(name, ROOT)
    y, sigma, s0 = (case.data[key] for key in ("y", "sigma", "s0"))
    sd = (s0**-2 + len(y) / sigma**2) ** -0.5
    mean, predictive = sd**2 * sum(y) / sigma**2, np.hypot(sd, sigma)
    assert (mean, sd, predictive) == pytest.approx(figures, abs=0.005)
    closed = {"mu": stats.norm(mean, sd), "y_tilde": stats.norm(mean, predictive)}
    sc.assert_agree(case.sample(engine, seed, draws=40_000), closed)


@pytest.mark.slow
def test_metropolis_still_moves_where_every_product_of_densities_underflows(tmp_path, rng, seed):
    y = rng.normal(2, 0.55, 1500)
    assert stats.norm.pdf(y, y.mean(), 0.55).prod() == 0
    np.savetxt(tmp_path / "many.csv", y, header="y", comments="")
    case = sc.load_case("known_sd_300", ROOT, data=tmp_path / "many.csv")
    sc.assert_agree(case.sample("reference", seed, draws=60_000), case.sample("exact", seed))


@pytest.mark.parametrize("name", slow_for(["normal_variance", "tannin", "pygmalion"], "tannin"))
def test_the_reverse_update_order_gives_the_same_posterior(name, tmp_path, seed):
    write_suite(tmp_path, "blocks", "exact", name)
    append(next((tmp_path / "reference").iterdir()), "BLOCKS = BLOCKS[::-1]")
    assert check(tmp_path, seed)


def test_the_diagnostics_lesson_shows_five_chains_mixing(tmp_path, seed):
    write_suite(tmp_path, "blocks", "exact", "normal_precision")
    append(tmp_path / "cases.toml", "chains = 5\nwarmup = 1000")
    draws = as_draws(sc.load_case("normal_precision", tmp_path).sample(seed=seed, draws=1000), "")
    halves = ess.split(draws.rows(["mu", "tau"]), draws.lengths)
    assert ess.basic_rhat(*halves).max() < 1.01
    assert ess.spectral_ess(*halves) == pytest.approx([5000, 5000], rel=0.3)
