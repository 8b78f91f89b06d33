"""A baseline that misses a mode neither blames a right sampler nor clears a wrong one."""

import numpy as np
import pytest

import samplercheck as sc
from tests.needs import program

pytestmark = pytest.mark.engines

# 40% of the mass lies in a second mode, at `place` and of sd `width`.
STAN = """data { real place, width; } parameters { real x, other; }
model {
  target += log_mix(0.6, normal_lpdf(x | 3, 1), normal_lpdf(x | place, width));
  other ~ normal(0, 1);
}"""
JAGS = """model {
  x ~ dnormmix(c(3, place), c(1, 1 / width^2), c(0.6, 0.4))
  other ~ dnorm(0, 1)
  zero ~ dnorm(0 * (x + other), 1)
}"""
SPIKE, HIDDEN = {"place": 0, "width": 1e-7}, {"place": 33.3, "width": 1e-4}


def drawn(data, rng, shape, share=0.4, shift=0):
    second = rng.normal(data["place"], data["width"], shape)
    x = np.where(rng.random(shape) < share, second, rng.normal(3 + shift, 1, shape))
    return {"x": x, "other": rng.normal(size=shape)}


def pymc_model(data):
    import pymc as pm

    with pm.Model() as model:
        pm.NormalMixture("x", [0.6, 0.4], [3, data["place"]], [1, data["width"]])
        pm.Normal("other")
    return model


@pytest.mark.parametrize(
    "model",
    [
        pytest.param({"stan": STAN}, id="stan"),
        pytest.param({"jags": JAGS}, id="jags", marks=pytest.mark.slow),
        pytest.param({"pymc": pymc_model}, id="pymc", marks=pytest.mark.slow),
    ],
)
def test_draws_without_the_spike_do_not_agree_even_from_the_cache(model, rng, seed):
    if "jags" in model:
        program("jags")
    case = sc.make_case(None, SPIKE | {"zero": 0}, **model)
    for share in (0, 0.4):
        result = sc.compare(drawn(SPIKE, rng, (4, 1000), share), case, seed=seed)
        assert result.verdict == "inconclusive", result


@pytest.mark.parametrize("variables", [None, pytest.param("x", marks=pytest.mark.slow)])
def test_a_mode_that_only_the_candidate_finds_is_the_baselines_fault(variables, seed):
    result = sc.run(sc.make_case(drawn, HIDDEN, stan=STAN, variables=variables), seed=seed)
    assert (result.verdict, result.findings[0].code) == ("inconclusive", "missed_mode")
    assert "near x = 33.3" in result.headline


def test_draws_where_the_model_has_no_mass_still_disagree(rng, seed):
    case = sc.make_case(None, HIDDEN, stan=STAN)
    for wrong in (
        drawn({"place": 20, "width": 1}, rng, (4, 1000)),
        drawn(HIDDEN, rng, (4, 1000), 0, 5),
    ):
        assert sc.compare(wrong, case, seed=seed).verdict == "disagree"


def test_no_block_is_blamed_for_leading_into_a_mode_that_the_baseline_lacks(seed):
    def draw(state, data, rng):
        return {name: float(value) for name, value in drawn(data, rng, ()).items()}

    sampler = {"init": lambda data, rng: {"x": 3.0, "other": 0.0}, "BLOCKS": (draw,)}
    result = sc.diagnose(sc.make_case(sampler, HIDDEN, stan=STAN, draws=1000), seed=seed)
    assert (result.verdict, result.faulty_blocks) == ("inconclusive", [])
    assert "near x = 33.3" in result.headline
