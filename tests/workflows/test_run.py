"""How `run` extends its chains, and when it stops."""

import pytest

from samplercheck.cli.scaffold import write_suite
from samplercheck.workflows.run import EARLY_SHARE
from samplercheck.workflows.sampling.lengths import MOST_ROUNDS
from tests.editing import RATE_FOR_SCALE, SAMPLER, append, check, edit

LAZY = """
def lazy(state, data, rng):
    return update_mu(state, data, rng) if rng.random() < 0.2 else {}
BLOCKS = (lazy, update_tau)
"""


def test_a_slow_chain_is_extended_until_the_tolerance_is_resolved(suite, seed):
    append(suite / SAMPLER, LAZY)
    result = check(suite, seed)
    assert result
    assert result.resolution <= 0.1
    assert result.engines[0].lengths[0] > 5000


def test_the_last_look_leaves_some_of_alpha_for_each_earlier_one(suite, seed):
    result = check(suite, seed)
    earlier = (MOST_ROUNDS - 1) * EARLY_SHARE * result.alpha
    assert sum(c.alpha for c in result.comparisons) + earlier == pytest.approx(result.alpha)


def test_a_gross_fault_stops_the_run_without_extending_it(suite, seed):
    append(suite / SAMPLER, LAZY + "del log_density\n")
    edit(suite / SAMPLER, *RATE_FOR_SCALE)
    result = check(suite, seed)
    assert (result.verdict, result.engines[0].lengths[0]) == ("disagree", 5000)
    assert result.next_step == "samplercheck diagnose pygmalion"


def test_a_spent_budget_is_inconclusive_and_says_what_would_do(suite, seed):
    append(suite / SAMPLER, LAZY.replace("0.2", "0.05"))
    append(suite / "cases.toml", "max_draws = 6000")
    result = check(suite, seed)
    assert result.verdict == "inconclusive"
    assert "draws per chain of reference would do" in result.next_step
    assert "raise `max_draws`" in result.next_step


@pytest.mark.engines
def test_a_parameter_that_the_sampler_lacks_blocks_agreement_unless_variables_are_chosen(
    tmp_path, seed
):
    write_suite(tmp_path, "black-box", "stan", None)
    edit(tmp_path / "reference/mine.py", '"beta": beta', '"scale": 1 / beta')
    result = check(tmp_path, seed)
    assert (result.verdict, result.findings[0].code) == ("inconclusive", "missing_parameter")
    append(tmp_path / "cases.toml", 'variables = ["lam"]')
    assert check(tmp_path, seed)


def test_what_a_black_box_returns_beside_its_draws_is_set_aside(suite, seed):
    append(
        suite / SAMPLER,
        "from exact.normal_precision import sample as exact\ndel BLOCKS\n"
        "def sample(data, rng, n):\n"
        "    extras = {'rate': 0.3, 'sizes': [[1.0] * (1 + i % 2) for i in range(n)]}\n"
        "    return extras | exact(data, rng, n)",
    )
    result = check(suite, seed)
    assert result
    assert "sizes is ragged" in " ".join(finding.message for finding in result.findings)


def test_a_missing_prediction_is_only_listed(suite, seed):
    append(suite / SAMPLER, "del generate")
    result = check(suite, seed)
    assert result
    assert "2 more are on one side only" in result.headline


@pytest.mark.engines
def test_a_divergent_baseline_is_tried_again_and_then_distrusted(tmp_path, seed):
    write_suite(tmp_path, "black-box", "stan", None)
    edit(tmp_path / "stan/mine.stan", "real<lower=0> beta;", "real beta;")  # a wall at 0
    edit(tmp_path / "data/mine.json", '"a": 2,\n  "c": 2', '"a": 0.5,\n  "c": 0.5')
    append(tmp_path / "cases.toml", "draws = 500")
    result = check(tmp_path, seed)
    assert result.verdict == "inconclusive"
    assert result.engines[1].divergences
    assert result.engines[1].target_accept > 0.99
