"""Other people's data and reference draws, read in place. CONTRIBUTING.md says where from."""

import json

import numpy as np
import pytest

import samplercheck as sc
from samplercheck.checks.estimators import ess
from samplercheck.suite.config import find_suite
from samplercheck.suite.sampler import open_sampler
from tests.needs import ROOT, outside, slow_for

pytestmark = pytest.mark.usefixtures("no_workers")

POSTERIORS = {
    "eight_schools": "eight_schools",
    "mixture": "low_dim_gauss_mix",
    "linear": "kidiq",
    "hmm": "hmm_example",
}


@pytest.mark.parametrize("name", slow_for(POSTERIORS, "mixture", "hmm", "linear"))
def test_the_sampler_agrees_with_posteriordb(name, seed):
    data, draws = (
        outside(f"posteriordb/{POSTERIORS[name]}.{end}") for end in ("data.json", "draws.json.zip")
    )
    reference = sc.read_draws(draws)
    assert (reference.sizes["chain"], reference.sizes["draw"]) == (10, 1000)
    ours = sc.load_case(name, ROOT, data=data).sample(seed=seed)
    result = sc.assert_agree(ours, reference, tolerance=0.12)
    assert result.comparisons[0].not_compared["baseline"] == ()
    print(result.headline)


def lecture_chain(rng):
    """One chain of 10,000 from the lecture's start, with its burn-in left in."""
    case = find_suite(ROOT).case("regression_mh", outside("duke_sta602_xy.csv"))
    with open_sampler(case) as sampler:
        data, states = sampler.prepared(case.data), [{"beta0": 0.1, "beta1": 10.0, "sigma2": 1.0}]
        while len(states) < 10_000:
            state = dict(states[-1])
            for block in sampler.blocks.values():
                state |= block(state, data, rng)
            states.append(state)
    return np.array([list(state.values()) for state in states]).T


@pytest.mark.slow
def test_the_regression_gives_the_lectures_figures(rng):
    """Each lies within 5 sd of our replicates, plus half a unit of its last digit."""
    chains = [lecture_chain(rng) for _ in range(16)]
    published = [
        (lambda x: np.mean(np.diff(x) != 0, axis=1), [0.74, 0.15, 0.27], 0.005),
        (lambda x: np.median(x, axis=1), [0.6, 2.0, 11.6], 0.05),
        (lambda x: ess.spectral_ess(x, (10_000,)), [940, 377, 580], 0.5),
    ]
    for statistic, figures, rounding in published:
        ours = np.array([statistic(chain) for chain in chains])
        assert np.all(np.abs(ours.mean(axis=0) - figures) < 5 * ours.std(axis=0, ddof=1) + rounding)


def test_a_user_who_keeps_the_lectures_burn_in_is_told_so(rng, cli, tmp_path):
    path, data = tmp_path / "chain.csv", outside("duke_sta602_xy.csv")
    np.savetxt(path, lecture_chain(rng).T, delimiter=",", header="beta0,beta1,sigma2", comments="")
    flags = "--case", "regression_mh", "--engines", "exact", "--no-report", "--json"
    outcome = cli("compare", path, "--suite", ROOT, "--data", data, *flags)
    assert outcome.status == 3
    assert "--warmup" in json.loads(outcome.out)["cases"][0]["next_step"]
