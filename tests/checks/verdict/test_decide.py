"""The three verdicts, and what they must not depend on."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import samplercheck as sc
from samplercheck.checks.convergence.examine import examine
from samplercheck.checks.estimators.array_operations import quantiles, ranks
from samplercheck.checks.estimators.mcse import average, critical_t, welch
from samplercheck.checks.verdict.decide import PairwiseTests, decide
from samplercheck.readers.python_objects import as_draws
from validation.chains import ar


def test_assert_agree_raises_with_the_evidence(rng):
    with pytest.raises(AssertionError, match=r"(?s)DISAGREE.*mu +mean .*Next:"):
        sc.assert_agree({"mu": ar(rng, 0.4) + 0.3}, {"mu": ar(rng, 0.4)})
    with pytest.raises(AssertionError, match="INCONCLUSIVE"):
        sc.assert_agree({"mu": ar(rng, 0.4, draws=100)}, {"mu": ar(rng, 0.4)})


def test_a_result_is_true_only_if_it_agrees(rng):
    baseline = {"x": ar(rng, 0)}
    assert sc.compare({"x": ar(rng, 0)}, baseline)
    assert not sc.compare({"x": ar(rng, 0) + 1}, baseline)
    assert not sc.compare({"x": ar(rng, 0, draws=30)}, baseline)


def test_the_table_has_a_row_for_each_quantity_in_each_engine(rng):
    x = ar(rng, 0, 2)
    table = sc.compare({"x": x}, {"x": ar(rng, 0, 2)}).table.set_index(["engine", "quantity"])
    assert len(table) == 4
    assert table.loc["candidate", "x[2]"]["mean"] == pytest.approx(x[..., 1].mean())
    assert table.loc["candidate", "x[2]"]["97.5%"] == pytest.approx(np.quantile(x[..., 1], 0.975))


def test_what_only_one_side_has_is_listed_and_counted(rng):
    result = sc.compare({"MU": ar(rng, 0), "a": ar(rng, 0)}, {"mu": ar(rng, 0), "b": ar(rng, 0)})
    assert "the one quantity compared" in result.headline
    assert "2 more are on one side only" in result.headline
    assert result.comparisons[0].not_compared == {"candidate": ("a",), "baseline": ("b",)}


def test_an_event_that_several_tests_share_is_shown_once(rng):
    sides = ({"z": rng.binomial(1, chance, (4, 2000))} for chance in (0.3, 0.5))
    (comparison,) = sc.compare(*sides).comparisons
    assert [each.statistic for each in comparison.differences].count("P(= 0)") == 1


def correlated(rng, correlation, sd=1.0):
    z = sd * rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], (4, 2000))
    return {"a": z[..., 0], "b": z[..., 1]}


def test_a_correlation_is_shown_as_each_side_has_it(rng):
    """Five errors are exceeded once in a million. A normal sample's error is known."""
    (comparison,) = sc.compare(correlated(rng, 0.3), correlated(rng, 0.9, sd=1.5)).comparisons
    (row,) = (each for each in comparison.differences if each.statistic == "correlation")
    for figure, truth in (row.candidate, 0.3), (row.baseline, 0.9):
        error = (1 - truth**2) / np.sqrt(8000)
        assert figure.value == pytest.approx(truth, abs=5 * error)
        assert error / 2 < figure.mcse < 2 * error


def test_a_covariance_that_only_follows_the_spread_is_not_called_a_correlation(rng):
    (comparison,) = sc.compare(correlated(rng, 0.9), correlated(rng, 0.9, sd=1.5)).comparisons
    shown = {each.statistic for each in comparison.differences}
    assert shown & {"correlation", "scaled covariance"} == {"scaled covariance"}


def test_a_spread_that_follows_another_quantity_is_dependence(rng):
    def side(linked):
        tau, other = ar(rng, 0), ar(rng, 0)
        return {"mu": ar(rng, 0) * np.exp(0.2 * (tau if linked else other)), "tau": tau}

    result = sc.compare(side(False), side(True))
    assert result.verdict == "disagree"
    assert result.comparisons[0].differences[0].statistic == "co-spread"


def test_one_lost_correlation_among_many_quantities_is_found(rng):
    x = ar(rng, 0, 40)
    x[..., 7] = 0.3 * x[..., 31] + np.sqrt(1 - 0.3**2) * x[..., 7]
    result = sc.compare({"x": ar(rng, 0, 40)}, {"x": x})
    assert result.comparisons[0].differences[0].quantity == "x[8] & x[32]"


@pytest.mark.parametrize(
    ("a", "b", "verdict"),
    [(2.0, 2.0, "agree"), (0.333333, 1 / 3, "agree"), (0.3, 1 / 3, "disagree"), (0, 1, "disagree")],
)
def test_constants_are_compared_by_value(a, b, verdict):
    assert sc.compare({"c": np.full((4, 500), a)}, {"c": np.full((4, 500), b)}).verdict == verdict


def test_a_value_near_1e9_keeps_its_digits(rng):
    baseline = {"x": 1e9 + 0.01 * ar(rng, 0)}
    assert sc.compare({"x": 1e9 + 0.01 * ar(rng, 0)}, baseline).verdict == "agree"
    assert sc.compare({"x": 1e9 + 0.002 + 0.01 * ar(rng, 0)}, baseline).verdict == "disagree"


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        (stats.gamma(3, scale=2), stats.gamma(3, scale=2.2)),
        (stats.cauchy(), stats.cauchy(0, 1.2)),
        (stats.poisson(3), stats.poisson(3.2)),
        (stats.bernoulli(0.01), stats.bernoulli(0.02)),
        (
            stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]]),
            stats.multivariate_normal([0, 0]),
        ),
    ],
    ids=["gamma", "cauchy", "poisson", "bernoulli", "multivariate"],
)
def test_a_baseline_may_be_a_frozen_distribution(right, wrong, rng):
    draws = {"x": right.rvs((4, 5000), random_state=rng)}
    assert sc.compare(draws, {"x": right}).verdict == "agree"
    assert sc.compare(draws, {"x": wrong}).verdict == "disagree"


@pytest.mark.parametrize("settings", [{"alpha": 0}, {"alpha": np.nan}, {"tolerance": -1}])
def test_senseless_settings_are_refused(settings, rng):
    with pytest.raises(ValueError, match=next(iter(settings))):
        sc.compare({"x": ar(rng, 0)}, {"x": ar(rng, 0)}, **settings)


def among(rng, candidate, **shifts):
    def side(name, shift):
        draws = as_draws({"x": ar(rng, 0) + shift}, name)
        return examine(name, draws, is_baseline=name != "reference")

    sides = [side(name, shift) for name, shift in shifts.items()]
    return decide("case", PairwiseTests.of(side("reference", candidate), sides), 0.001, 0.25)


def test_the_sampler_is_blamed_when_the_baselines_agree(rng):
    assert "which agree with each other" in among(rng, 1, pymc=0, stan=0).headline


@pytest.mark.parametrize("others", [{"pymc": 0}, {"pymc": 0, "exact": 0}])
def test_the_odd_baseline_is_named_and_the_sampler_is_not_blamed(others, rng):
    result = among(rng, 0, stan=1, **others)
    assert result.verdict == "inconclusive"
    assert "stan is the odd one out" in result.headline


def test_on_independent_draws_the_test_of_means_is_scipys(rng):
    a, b = rng.normal(0.05, 1, (200, 4000)), rng.normal(0, 1, (200, 4000))
    gaps = welch(average(a, (1000,) * 4), average(b, (1000,) * 4))
    theirs = stats.ttest_ind(a, b, axis=1, equal_var=False).statistic
    assert np.mean(gaps.difference / gaps.error / theirs) == pytest.approx(1, abs=0.05)
    assert critical_t(0.001, 17) == pytest.approx(stats.t(17).isf(0.0005))


def test_among_many_quantities_chance_does_not_pass_for_a_slow_component(rng):
    """Each slip would cost a whole run its "agree". Four come on under 1 seed in 1,000."""
    fast = [average(rng.standard_normal((5000, 512)), (128,) * 4, 1000) for _ in range(2)]
    assert sum(np.count_nonzero(part.df < 20) for part in fast) < 4
    slow = average(ar(rng, 0.9, 100, draws=128).reshape(512, 100).T, (128,) * 4, 1000)
    assert np.median(slow.df) < 20
    assert np.median(slow.time) > 10  # 19 in theory


def test_ranks_and_quantiles_are_scipys_and_numpys(rng):
    x = rng.poisson(4, (3, 101)).astype(float)
    assert np.array_equal(ranks(x), stats.rankdata(x, axis=1))
    assert np.allclose(quantiles(np.sort(x), [0.025, 0.3]), np.quantile(x, [0.025, 0.3], axis=1).T)


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    fault=st.sampled_from([0, 0.1, 0.17, 0.5]),
    unit=st.sampled_from([1e-100, 1e-6, 0.3, 1, 7, 1e12, 1e100]),
    sign=st.sampled_from([-1, 1]),
    offset=st.sampled_from([0, -3, 1e6]),
    chains=st.permutations(range(4)),
    names=st.permutations("abc"),
)
def test_the_verdict_ignores_units_sign_offset_and_order(
    seed, fault, unit, sign, offset, chains, names
):
    rng = np.random.default_rng(seed)
    sides = [
        {
            "a": ar(rng, 0.4, draws=1000) + shift,
            "b": np.exp(ar(rng, 0.4, draws=1000)),
            "c": rng.poisson(2, (4, 1000)),
        }
        for shift in (fault, 0)
    ]
    before = sc.compare(*sides)
    after = sc.compare(*({n: sign * unit * (s[n][chains] + offset) for n in names} for s in sides))
    assert after.verdict == before.verdict
    assert after.resolution == pytest.approx(before.resolution, rel=0.02)
