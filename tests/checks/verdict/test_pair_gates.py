"""What could not be computed or compared never counts as passed."""

from dataclasses import replace

import numpy as np
import pytest

import samplercheck as sc
from samplercheck.checks.two_sample import design
from samplercheck.readers.python_objects import as_draws
from validation.awkward import written, zero_total
from validation.chains import ar
from validation.families import normal


def codes(result):
    return [finding.code for finding in result.findings if finding.verdict != "agree"]


def test_draws_too_large_to_add_up_are_named(rng):
    result = sc.compare(*({"x": 1e307 * (normal(rng) + shift)} for shift in (1, 0)))
    assert (result.verdict, codes(result)[0]) == ("inconclusive", "non_finite")


def test_draws_that_are_only_very_large_are_judged(rng):
    assert sc.compare(*({"x": 1e290 * normal(rng, 3)} for _ in range(2)))
    assert not sc.compare(*({"x": 1e290 * (normal(rng, 3) + shift)} for shift in (1, 0)))


def test_a_statistic_that_is_not_a_number_is_no_pass(rng, monkeypatch):
    welch = design.welch
    monkeypatch.setattr(design, "welch", lambda *s: replace(welch(*s), df=np.nan * welch(*s).df))
    result = sc.compare({"x": normal(rng)}, {"x": normal(rng)})
    assert (result.verdict, codes(result)[0]) == ("inconclusive", "non_finite")


@pytest.mark.parametrize(
    ("centre", "sd", "digits", "verdict"),
    [
        (40, 8, 17, "disagree"),
        (4e5, 8, 17, "disagree"),  # the other column shows that there was room for a fraction
        (4e5, 8, 6, "agree"),
        (400, 20, 3, "agree"),
        (40, 800, 17, "agree"),  # the step is negligible
    ],
)
def test_whole_numbers_are_a_difference_unless_digits_explain_them(
    centre, sd, digits, verdict, rng
):
    candidate = {"x": np.rint(centre + sd * normal(rng)), "y": written(normal(rng), digits)}
    result = sc.compare(candidate, {"x": centre + sd * normal(rng), "y": normal(rng)})
    assert result.verdict == verdict


def test_a_spread_that_the_candidates_digits_cannot_hold_is_neither_passed_nor_blamed(rng):
    def side(kind):
        return {"p": (1 - 1e-9 * np.exp(normal(rng))).astype(kind), "y": normal(rng).astype(kind)}

    result = sc.compare(side(np.float32), side(float))
    assert (result.verdict, codes(result)) == ("inconclusive", ["coarse_rounding"])


def test_a_tiny_quantity_is_not_taken_for_rounding_error(rng):
    sides = ({"big": normal(rng), "tiny": 1e-15 * sd * normal(rng)} for sd in (1.5, 1))
    assert sc.compare(*sides).verdict == "disagree"


def test_a_spread_that_hardly_moves_is_not_hidden_by_a_mean_that_does(rng):
    size = np.exp(0.1 * ar(rng, 0.999))
    sides = size * np.sign(ar(rng, 0)), np.exp(0.1 * ar(rng, 0)) * np.sign(ar(rng, 0))
    assert sc.compare(*({"x": x} for x in sides)).verdict == "inconclusive"


def test_too_few_matched_names_are_listed_unless_the_user_chose(rng):
    candidate = {"tau": normal(rng), "slope": normal(rng), "level": normal(rng)}
    baseline = {"tau": normal(rng), "beta": normal(rng, 2)}
    result = sc.compare(candidate, baseline)
    assert result.verdict == "inconclusive"
    assert "slope and level in candidate, and beta[1] and beta[2] in baseline" in result.headline
    assert sc.compare(candidate, baseline, variables=["tau"])
    assert sc.compare({"tau": candidate["tau"]}, baseline)


def test_a_quantity_that_the_baseline_lost_counts_only_if_the_candidate_has_it(rng):
    baseline = replace(
        as_draws({"x": normal(rng)}, ""), unavailable={"y": "Install another engine."}
    )
    result = sc.compare({"x": normal(rng), "y": normal(rng)}, baseline)
    assert (result.verdict, result.next_step) == ("inconclusive", "Install another engine.")
    assert "could not compute y" in repr(sc.assert_agree({"x": normal(rng)}, baseline))


@pytest.fixture
def with_stan(suite):
    """The suite's Stan program gains a parameter, which neither the sampler nor `exact` has."""
    (suite / "stan").mkdir()
    (suite / "stan/normal_precision.stan").write_text("parameters { real mu, tau, nu; } model {}")
    return suite


def test_a_declared_parameter_counts_although_its_engine_did_not_run(with_stan, cli):
    outcome = cli("run", "--engines", "exact", "--no-report")
    assert (outcome.status, "no draws of nu" in outcome.out) == (3, True)
    assert cli("run", "--engines", "exact", "--no-report", "--variables", "mu,tau").status == 0


@pytest.mark.parametrize(("own", "said"), [("mu", "'tau'"), ("mu,tau,extra", "no baseline has")])
def test_a_chosen_variable_that_a_side_lacks_is_an_error(own, said, suite, cli, rng):
    chosen = ["mu", "tau", *own.split(",")[2:]]
    (suite / "cases.toml").write_text(
        f'[pygmalion]\nmodel = "normal_precision"\nvariables = {chosen}\n'
    )
    np.savez(suite / "mine", **{name: normal(rng) for name in own.split(",")})
    outcome = cli("compare", "mine.npz", "--case", "pygmalion", "--no-report")
    assert (outcome.status, said in outcome.err) == (2, True)


@pytest.mark.parametrize("save", [np.float32, lambda x: written(x, 6)], ids=["float32", "digits"])
def test_a_zero_total_agrees_however_one_side_was_stored(save, rng):
    stored = {name: save(x) for name, x in zero_total(rng).items()}
    assert sc.compare(zero_total(rng), stored)
    assert sc.compare(stored, zero_total(rng))


@pytest.mark.parametrize("near", [0, 1])
def test_what_fixed_decimals_round_to_a_constant_is_not_blamed(near, rng):
    def side():
        return {"p": np.abs(near - 1e-6 * np.exp(0.5 * normal(rng))), "y": normal(rng)}

    result = sc.compare({name: x.round(4) for name, x in side().items()}, side())
    assert (result.verdict, codes(result)) == ("inconclusive", ["coarse_rounding"])


def test_what_the_baseline_holds_constant_must_be_constant_in_the_candidate(rng):
    pinned = normal(rng, 3) * [0, 1, 1]
    assert sc.compare({"effect": normal(rng, 3)}, {"effect": pinned}).verdict == "disagree"


def test_an_underflow_to_zero_is_no_blow_up(rng):
    single, double = rng.dirichlet([20, 5, 0.05], (2, 4, 1000))
    assert sc.compare({"w": single.astype(np.float32)}, {"w": double})
