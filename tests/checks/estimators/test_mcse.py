"""The Monte Carlo errors where chains are awkward, and how alpha is shared among the tests."""

import numpy as np
import pytest

import samplercheck as sc
from samplercheck.checks.convergence.examine import examine
from samplercheck.checks.estimators import array_operations, mcse
from samplercheck.checks.verdict.decide import PairwiseTests, decide
from samplercheck.readers.python_objects import as_draws
from validation.awkward import slow_across
from validation.chains import ar
from validation.measuring import most_by_chance


def variance_of_the_mean(x):
    """For each quantity in an array of shape (chain, draw, quantity)."""
    found = mcse.average(x.reshape(-1, x.shape[2]).T, (x.shape[1],) * len(x))
    return found.variance * found.time / found.count, found.df


def test_chains_that_sit_apart_count_as_one_draw_each(rng):
    means = np.array([-3.0, 0.0, 1.0, 4.0])
    variance, df = variance_of_the_mean(means[:, None, None] + 0.001 * ar(rng, 0, 1, draws=1024))
    assert variance == pytest.approx(means.var(ddof=1) / 4, rel=0.01)
    assert df == pytest.approx(3, rel=0.01)


def test_longer_batches_bring_out_a_weak_slow_component(rng, monkeypatch):
    """The mean ratio is near 1.08, with a standard error of 0.03."""
    share, r = 0.01, 0.998
    x = np.sqrt(share) * ar(rng, r, 400) + np.sqrt(1 - share) * ar(rng, 0, 400)
    lags = np.arange(1, x.shape[1])
    true = (1 + 2 * share * np.sum((1 - lags / x.shape[1]) * r**lags)) / x[..., 0].size
    claimed = variance_of_the_mean(x)[0].mean()
    assert claimed / true > 0.9
    monkeypatch.setattr(mcse, "COARSENING", x.shape[1])  # too long to be tried
    assert variance_of_the_mean(x)[0].mean() < 0.95 * claimed


@pytest.mark.parametrize("slow", ["candidate", "baseline"])
def test_a_direction_that_hardly_moves_is_named_and_not_blamed(slow, rng):
    sides = {"candidate": slow_across(rng, 0), "baseline": slow_across(rng, 0)}
    result = sc.compare(*(sides | {slow: slow_across(rng, 0.99999)}).values())
    assert result.verdict == "inconclusive"
    assert ("low_ess", slow) in [(f.code, f.engine) for f in result.findings]


def test_a_slow_direction_raises_no_more_alarms_than_alpha(rng):
    """The bound fails by chance once in 1,000 runs."""
    results = [sc.compare(slow_across(rng, 0.997), slow_across(rng, 0)) for _ in range(40)]
    assert sum(result.verdict == "disagree" for result in results) <= most_by_chance(40, 0.001)


def test_heavy_tails_do_not_hide_a_lost_correlation(rng):
    def side(correlation):
        z = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], (4, 5000))
        return {"x": z / np.abs(rng.normal(size=z.shape))}

    result = sc.compare(side(0), side(0.7))
    assert result.verdict == "disagree"
    assert "correlation" in [each.statistic for each in result.comparisons[0].differences]


def test_the_levels_of_all_tests_of_all_pairs_sum_to_at_most_alpha(rng):
    own, *baselines = (
        examine(name, as_draws({"x": ar(rng, 0, 5, draws=1000)}, name), is_baseline=name != "a")
        for name in "abc"
    )
    pairwise = PairwiseTests.of(own, baselines)
    comparisons = decide("case", pairwise, 0.01, 0.25).comparisons
    pairs = (
        *pairwise.candidate_pairs,
        *(baselines.measurements for baselines in pairwise.baseline_pairs),
    )
    levels = [
        each.level
        for pair, comparison in zip(pairs, comparisons, strict=True)
        for each in pair.battery.judged(comparison.alpha)
    ]
    assert len(comparisons) == 3
    assert 0.005 < sum(levels) <= 0.01 + 1e-12


@pytest.mark.parametrize("count", [1, 2, 7, 500, 501])
def test_the_quick_median_and_moments_are_numpys(count, rng):
    x = np.vstack([rng.normal(1e9, 1, count), rng.poisson(1, count)])
    assert np.array_equal(array_operations.median(x), np.median(x, axis=-1))
    assert array_operations.median(x[0]) == np.median(x[0])
    for values in (x, x > 1) if count > 7 else ():
        found = mcse.average(values, (count,))
        assert found.mean == pytest.approx(values.mean(axis=-1))
        assert found.variance == pytest.approx(values.var(axis=-1))
