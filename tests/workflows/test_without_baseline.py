"""A baseline that failed has no say, and the blocks then give the verdict."""

import numpy as np
import pytest

from samplercheck import diagnose, make_case, run

Y = np.array([2.1, 3.9, 1.2, 6.5, 4.4, -0.7])
MODEL = """
data {{ vector[6] y; }}
parameters {{ real mu; real<lower=0> sd; {} }}
transformed parameters {{ real tau = 1 / square(sd); }}
model {{
  mu ~ normal(0, 5); target += gamma_lpdf(tau | 2, 1) - 3 * log(sd); y ~ normal(mu, sd); {}
}}
"""
# The first has a parameter that the sampler lacks, so its density cannot check the blocks.
SOUND = MODEL.format("real spare;", "spare ~ std_normal();")
FAILING = MODEL.format("real v; vector[5] x;", "v ~ normal(0, 5); x ~ normal(0, exp(v));")


def case(shape=5.0, power=4.0, wide=1, **models):
    """The defaults are right. `shape` is the update's, and `power` the density's."""

    def draw_mu(s, d, rng):
        v = 1 / (6 * s["tau"] + 1 / 25)
        return {"mu": rng.normal(v * s["tau"] * Y.sum(), np.sqrt(v))}

    def draw_tau(s, d, rng):
        return {"tau": rng.gamma(shape, 1 / (1 + np.sum((Y - s["mu"]) ** 2) / 2))}

    def draw_rest(s, d, rng):
        return {"rest": rng.normal(size=wide)}

    def log_density(s, d):
        rate = 1 + np.sum((Y - s["mu"]) ** 2) / 2
        rest = -np.sum(s["rest"] ** 2) / 2
        return power * np.log(s["tau"]) - rate * s["tau"] - s["mu"] ** 2 / 50 + rest

    def init(d, rng):
        return {"mu": rng.normal(), "tau": 1.0, "rest": np.zeros(wide)}

    sampler = {"init": init, "BLOCKS": (draw_mu, draw_tau, draw_rest)}
    chosen = {"variables": ["mu", "tau"]} if models else {}
    return make_case(sampler, {"y": Y}, log_density=log_density, draws=1000, **chosen, **models)


TOO_WIDE = 40  # for the engine `density`


@pytest.mark.parametrize("check", [diagnose, pytest.param(run, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "others",
    [{}, {"wide": TOO_WIDE}, pytest.param({"stan": FAILING}, marks=pytest.mark.slow)],
    ids=["density", "density fails", "stan fails"],
)
def test_an_update_that_contradicts_the_density_is_faulty_with_a_reminder(check, others, seed):
    result = check(case(shape=5.02, **others), seed=seed)
    assert (result.verdict, result.faulty_blocks) == ("disagree", ["draw_tau"])
    assert "may be the one that is wrong" in result.headline


@pytest.mark.parametrize("check", [run, pytest.param(diagnose, marks=pytest.mark.slow)])
def test_a_sound_model_that_sides_with_the_update_clears_it(check, seed):
    """This fails by chance with probability alpha, 0.001."""
    result = check(case(power=2.0, stan=SOUND), seed=seed)
    assert (result.verdict, result.faulty_blocks) == ("inconclusive", [])
    assert "density_disputed" in [finding.code for finding in result.findings]


@pytest.mark.parametrize("check", [diagnose, pytest.param(run, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "others",
    [{"wide": TOO_WIDE}, pytest.param({"stan": FAILING}, marks=pytest.mark.slow)],
    ids=["density fails", "stan fails"],
)
def test_exact_updates_with_no_sound_baseline_are_inconclusive_and_say_so(check, others, seed):
    result = check(case(**others), seed=seed)
    assert result.verdict == "inconclusive"
    assert result.headline.startswith("Every update is exact")
    assert "R-hat" in result.headline


def test_a_density_that_cannot_be_sampled_leaves_the_verdict_to_a_model(seed):
    """This fails by chance with probability alpha, 0.001."""
    made = case(wide=TOO_WIDE, stan=SOUND)
    result = run(made, seed=seed, engines=["stan", "density"], tolerance=0.3)
    assert result.verdict == "agree"
    assert any("left out" in finding.message for finding in result.findings)
