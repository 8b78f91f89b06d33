"""The band around the ranks, and the stopping rule. Each bound fails by chance once in 1,000."""

import numpy as np
from scipy import stats

from samplercheck.checks.estimators.sbc import RANKED_DRAWS, rank_among, rank_band, sequential_test
from validation.measuring import most_by_chance

REPEATS = 2000


def leaves_band(rng, shift):
    band = rank_band(200, 1, 0.05)
    ranks = rank_among(rng.normal(size=200), rng.normal(shift, 1, (200, RANKED_DRAWS)), rng)
    below = np.bincount(ranks, minlength=RANKED_DRAWS + 1).cumsum()
    return bool(np.any((below < band[:, 0]) | (below > band[:, 1])))


def test_the_band_holds_uniform_ranks_and_not_shifted_ones(rng):
    assert sum(leaves_band(rng, 0) for _ in range(400)) <= most_by_chance(400, 0.05)
    assert all(leaves_band(rng, 0.7) for _ in range(20))


def test_ties_are_ranked_uniformly(rng):
    ranks = rank_among(rng.poisson(1, 20_000), rng.poisson(1, (20_000, RANKED_DRAWS)), rng)
    assert stats.chisquare(np.bincount(ranks)).pvalue > 0.001


def test_the_stopping_rule_keeps_its_level_at_little_cost(rng):
    outcomes = [sequential_test(lambda *_: rng.random(), 1, 0.01) for _ in range(REPEATS)]
    rejections, used = np.sum(outcomes, axis=0)
    assert rejections <= most_by_chance(REPEATS, 0.01)
    assert used < 4 * REPEATS


def test_the_stopping_rule_rejects_on_repeated_doubt():
    rejects, used = sequential_test(lambda *_: 0.004, 100, 0.01)
    assert rejects
    assert used > 100
