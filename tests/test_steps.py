"""Each step, applied to exact draws, must keep their distribution. A KS test at 1e-4 decides."""

import numpy as np
import pytest
from scipy import stats

from samplercheck.steps import metropolis, slice_step, truncated_normal

LEVEL = 1e-4
GAMMA = stats.gamma(3)


def log_gamma(x):
    return 2 * np.log(x) - x if x > 0 else -np.inf


def after(step, rng):
    """The p-value of the target distribution, after five steps from each of its own draws."""
    starts = ends = GAMMA.rvs(4000, random_state=rng)
    for _ in range(5):
        ends = np.array([step(x) for x in ends])
    assert np.mean(ends != starts) > 0.8
    return stats.kstest(ends, GAMMA.cdf).pvalue


@pytest.mark.parametrize("with_hastings", [True, False])
def test_a_lopsided_proposal_is_right_only_with_its_hastings_term(with_hastings, rng):
    def step(x):
        factor = np.exp(rng.normal())
        return metropolis(x, x * factor, log_gamma, rng, np.log(factor) * with_hastings)

    assert (after(step, rng) > LEVEL) == with_hastings


@pytest.mark.parametrize("width", [0.2, 50])
def test_a_slice_step_is_right_at_any_width(width, rng):
    assert after(lambda x: slice_step(x, log_gamma, rng, width), rng) > LEVEL


@pytest.mark.parametrize(
    ("a", "b"), [(-np.inf, np.inf), (-1, 2), (0, np.inf), (40, np.inf), (-np.inf, -300), (8, 8.01)]
)
def test_truncated_normal_draws_hold_far_in_the_tail(a, b, rng):
    x = truncated_normal(np.full(20_000, 5.0), 2, rng, 5 + 2 * a, 5 + 2 * b)
    assert stats.kstest(x, stats.truncnorm(a, b, 5, 2).cdf).pvalue > LEVEL


def test_impossible_steps_raise_instead_of_hiding_the_fault(rng):
    with pytest.raises(ValueError, match="NaN"):
        metropolis(0.0, 1.0, lambda x: np.nan, rng)
    with pytest.raises(ValueError, match="cannot start"):
        slice_step(-1.0, log_gamma, rng)
    with pytest.raises(ValueError, match="lower < upper"):
        truncated_normal(0, 1, rng, 2, 1)
