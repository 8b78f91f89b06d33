"""Claimed ESS is real ESS, and the same algorithm has the same ESS. Each comparison is at 1e-4."""

import numpy as np
import pytest

from samplercheck.engines import registry
from samplercheck.suite.config import find_suite
from tests.needs import ROOT, slow_for
from validation import efficiency

SUITE = find_suite(ROOT)
LOW, HIGH = efficiency.by_chance()


@pytest.mark.engines
@pytest.mark.parametrize(
    "engine", slow_for(registry.available(SUITE.case("pygmalion")), "pymc", "reference")
)
def test_replicates_scatter_as_the_claimed_ess_implies(engine, seed):
    chains = efficiency.replicates(SUITE.case("pygmalion"), engine, "tau", seed)
    ratios = efficiency.claimed_over_realised(chains)
    assert all(LOW < ratio < HIGH for ratio in ratios.values()), ratios


@pytest.mark.slow
def test_an_ess_that_ignores_autocorrelation_does_not_match_the_scatter(seed, rng):
    chains = efficiency.replicates(SUITE.case("known_sd"), "reference", "mu", seed)
    assert LOW < efficiency.claimed_over_realised(chains)["mean"] < HIGH
    assert efficiency.claimed_over_realised(rng.permuted(chains, axis=1))["mean"] > HIGH


@pytest.mark.slow
@pytest.mark.engines
@pytest.mark.parametrize("name", efficiency.METROPOLIS_LENGTHS)
def test_our_metropolis_is_as_efficient_as_pymcs_and_as_theory_says(name, seed):
    case = SUITE.case(name)
    ours = efficiency.our_metropolis(case, seed)
    assert ours.differs_in(efficiency.pymc_metropolis(case, seed)) == []
    sd = (case.data["s0"] ** -2 + case.data["N"] / case.data["sigma"] ** 2) ** -0.5
    error = ours.acceptance.std(ddof=1) / np.sqrt(len(ours.acceptance))
    assert ours.acceptance.mean() == pytest.approx(2 / np.pi * np.arctan(sd), abs=4.7 * error)


@pytest.mark.slow
@pytest.mark.engines
def test_another_proposal_has_another_ess(seed):
    case = SUITE.case("known_sd")
    wider = efficiency.pymc_metropolis(case, seed, step_sd=4.0)
    assert efficiency.our_metropolis(case, seed).differs_in(wider) == ["ESS", "acceptance"]
