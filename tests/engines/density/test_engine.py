"""The sampler's own log density as a baseline, which must not inherit the sampler's faults."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import gammaln

import samplercheck as sc
from samplercheck.advice import setting
from samplercheck.api.results import published
from samplercheck.tasks.local import InProcess
from samplercheck.tasks.plans import finish
from samplercheck.workflows.options import Options
from samplercheck.workflows.run import run
from tests.editing import check
from tests.needs import ROOT, slow_for
from validation.targets import BY_DENSITY, Target


def checked(target, seed, **settings):
    case = target.case(**{"draws": 1500, "tolerance": 0.25} | settings)
    return published(finish(run(case, Options(seed)), InProcess()))


def said(result):
    return " ".join(finding.message for finding in result.findings)


@pytest.mark.parametrize("name", slow_for(BY_DENSITY, "correlated"))
def test_exact_draws_agree_and_the_result_says_what_that_shows(name, seed):
    result = checked(BY_DENSITY[name], seed)
    assert result, result
    assert "not that this is the model that was meant" in repr(result).replace("\n  ", " ")


@pytest.mark.parametrize(("centre", "sd"), [(5, 1), (-20, 0.5)])
def test_a_sampler_that_misses_either_mode_disagrees(centre, sd, seed):
    one_mode = replace(
        BY_DENSITY["two modes, 35 sd apart"],
        draw=lambda rng, n: {"x": rng.normal(centre, sd, (n, 2))},
    )
    assert checked(one_mode, seed).verdict == "disagree"


def test_a_mode_is_found_where_the_density_between_underflows(seed):
    def log_density(state):
        return np.log(np.exp(-50 * (state["x"] - 1) ** 2) + np.exp(-50 * (state["x"] - 60) ** 2))

    target = Target(lambda rng, n: {"x": rng.normal(1, 0.1, n)}, log_density)
    assert checked(target, seed).verdict == "disagree"


@pytest.mark.parametrize(("cast", "verdict"), [(np.floor, "disagree"), (np.round, "inconclusive")])
def test_a_real_parameter_that_is_cast_to_integers_never_agrees(cast, verdict, seed):
    target = Target(
        lambda rng, n: {"x": cast(rng.normal(10, 2.5, n)).astype(int)},
        lambda state: -((state["x"] - 10) ** 2) / 12.5,
    )
    result = checked(target, seed)
    assert result.verdict == verdict
    assert "only whole numbers" in said(result)


def test_an_integer_that_the_density_does_not_insist_on_gets_the_cure(seed):
    target = Target(
        lambda rng, n: {"k": rng.poisson(4, n)}, lambda s: s["k"] * np.log(4) - gammaln(s["k"] + 1)
    )
    assert "return -inf unless it is whole" in checked(target, seed).next_step


@pytest.mark.parametrize(
    ("log_density", "why"),
    [
        (lambda s: -(s["x"] ** 2) + 0 * s["y"], "no finite integral over y"),
        (lambda s: -(s["x"] ** 2) - s["twice"] ** 2, "x and twice, which fix each other"),
        (lambda s: -(s["many"] ** 2).sum(), "40 parameters"),
        (lambda s: -np.inf, "not finite at the sampler's draws"),
    ],
)
def test_what_it_cannot_sample_is_inconclusive_with_the_cause(log_density, why, seed):
    def draw(rng, n):
        x, y = rng.normal(size=(2, n))
        return {"x": x, "y": y, "twice": np.exp(2 * x), "many": rng.normal(size=(n, 40))}

    result = checked(Target(draw, log_density), seed)
    assert (result.verdict, result.findings[0].code) == ("inconclusive", "no_baseline")
    assert why in result.headline


def test_it_gives_up_at_its_time_limit(seed, monkeypatch):
    monkeypatch.setattr("samplercheck.engines.density.engine.DEFAULT_TIMEOUT", 0.0)
    headline = checked(BY_DENSITY["banana"], seed).headline
    assert "its time ran out" in headline
    assert setting("timeout") in headline


def test_a_fault_in_the_density_is_shown_with_its_line(seed):
    with pytest.raises(sc.InputError, match=r"(?s)test_engine.py.*KeyError: 'sigma'"):
        checked(replace(BY_DENSITY["Cauchy"], log_density=lambda s: s["sigma"]), seed)


def test_a_density_that_forgets_its_bound_is_pointed_out(seed):
    target = Target(
        lambda rng, n: {"sd": rng.rayleigh(1, n)},
        lambda s: np.log(s["sd"] ** 2) / 2 - s["sd"] ** 2 / 2,
    )
    assert "allows sd to be negative" in said(checked(target, seed))


@pytest.mark.slow
def test_saved_draws_need_no_sampler(rng, seed):
    case = sc.make_case(None, log_density=lambda s, _: 2 * np.log(s["x"]) - s["x"])
    assert sc.compare({"x": rng.gamma(3, 1, (4, 1500))}, case, seed=seed)
    assert sc.compare({"x": rng.gamma(2, 1, (4, 1500))}, case, seed=seed).verdict == "disagree"


def test_a_suite_with_no_baseline_is_offered_its_density(suite, cli):
    (suite / "exact/normal_precision.py").unlink()
    assert "--engines density" in cli("run").err
    assert cli("run", "--engines", "density", "--no-report").status == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["normal_variance", "tannin", "regression_mh", "known_sd", "linear", "change_point"]
)
def test_it_agrees_with_stan_on_the_bundled_cases(name, seed):
    result = check(ROOT, seed, name=name, engines=("density", "stan"), tolerance=0.25)
    assert result, result


@pytest.mark.parametrize(
    ("shape", "constrained"),
    [
        ((3,), lambda x: x - x.mean(axis=1, keepdims=True)),
        ((3,), lambda x: np.abs(x) / np.abs(x).sum(axis=1, keepdims=True)),
        ((2, 2), lambda x: (x + x.mT) / 2),
    ],
)
def test_a_constraint_that_only_the_sampler_has_never_agrees(shape, constrained, seed):
    target = Target(
        lambda rng, n: {"u": constrained(rng.normal(size=(n, *shape)))},
        lambda state: -np.sum(state["u"] ** 2) / 2,
    )
    result = checked(target, seed)
    assert result.verdict != "agree"
    assert "maybe_constrained" in [finding.code for finding in result.findings]


def test_a_constraint_that_the_density_insists_on_agrees(seed):
    target = Target(
        lambda rng, n: {"u": rng.normal(size=(n, 3)) @ (np.eye(3) - 1 / 3)},
        lambda s: -np.sum(s["u"] ** 2) / 2 if abs(s["u"].sum()) < 1e-8 else -np.inf,
    )
    assert checked(target, seed)
